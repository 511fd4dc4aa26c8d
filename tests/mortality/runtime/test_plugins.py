from tests.support import assert_refused, mortality


def test_a_broken_plugin_is_reported_and_stops_nothing_else(register, starter):
    entries = {"crash": "crashing:Model", "absent": "nowhere:Model", "alien": "json:JSONDecoder"}
    site = register("faulty", {"mortality_capital.models": entries})
    (site / "crashing.py").write_text("raise SystemExit('no licence')")
    listing = mortality("plugins")
    assert listing.exit_code == 0
    assert listing.stdout.count("BROKEN") == 3
    for word in ("Models", "lee-carter", "Dynamics", "arima", "Closings", "coale-kisker"):
        assert word in listing.stdout
    for cause in ("no licence", "No module named 'nowhere'", "not a subclass of Model"):
        assert cause in listing.stderr
    source = [starter / "data", "--country", "SYNA"]
    assert mortality("fit", *source).exit_code == 0
    assert_refused(mortality("fit", *source, "--model", "crash"), "faulty", "no licence")


def test_two_plugins_with_one_name_are_refused(register, starter):
    register("rival", {"mortality_capital.models": {"cbd": "mortality:LeeCarter"}})
    result = mortality("fit", starter / "data", "--country", "SYNA", "--model", "cbd")
    assert_refused(result, "mortality-capital and rival")


def test_the_command_passes_options_to_plugins(starter, tmp_path):
    options = ["--country", "SYNA", "--ages", "60-90", "--scenarios", 0, "--out", tmp_path]
    options += ["--model", "li-lee", "--group", "SYNA,SYNB", "--group-years", "1970-2022"]
    options += ["--dynamics", "arima(order=[0,1,1])", "--closing", "gompertz(span=8)"]
    result = mortality("project", starter / "data", *options, "--shock-years", "1990-1991")
    assert "arima(0,1,1)" in result.stdout
    assert "1970-1989, 1992-2024" in result.stdout
