"""The same study on several models, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hmd_loaders.base import ShownAsTable, labelled, pd, with_notices
from hmd_loaders.tables import Source


@dataclass(frozen=True, eq=False, repr=False)
class ModelRisk(ShownAsTable):
    """The same study on several models, side by side.

    ``run_scr`` makes one for a study with a ``[model_risk]`` section. Each model has the study's
    book, curve, projection options and seed. The study's headline figures stay those of its own
    model.

    Attributes:
        models: An entry for each model, with the study's own first. It has the ``model``'s label,
            its ``settings``, the whole book's ``bel``, the figures of each method that was run, any
            ``track_record``, and its ``warnings``. A model that could not be run has an ``error``
            in place of figures and warnings.
        synthetic: Whether the study's data are synthetic.
        sources: Every file that the models' figures rest on, with its hash.
    """

    models: tuple[Mapping[str, Any], ...]
    synthetic: bool
    sources: tuple[Source, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the other models add to the first one's warnings."""
        known = self.models[0]["warnings"]
        return tuple(
            f"Model risk, {row['model']}: {message}"
            for row in self.models[1:]
            for message in (row["warnings"] if "warnings" in row else [row["error"]])
            if message not in known
        )

    def to_frame(self) -> "pd.DataFrame":
        """The BEL and each method's SCR for the whole book, one row a model."""

        def figures(row: Mapping[str, Any]) -> dict[str, Any]:
            found = {key: row[key] for key in ("model", "bel") if key in row}
            if "standard_formula" in row:
                found["standard_formula"] = row["standard_formula"]["life"]
            for key in ("one_year_var", "terminal_var"):
                if key in row:
                    found[key] = row[key]["scr"]
                    found[f"{key}_standard_error"] = row[key]["standard_error"]
            return found

        frame = pd.DataFrame(list(map(figures, self.models))).set_index("model")
        return labelled(frame, self.synthetic)

    def __repr__(self) -> str:
        text = f"Model risk\n{self.to_frame().round(2).to_string()}"
        return with_notices(text, self.synthetic, self.warnings)
