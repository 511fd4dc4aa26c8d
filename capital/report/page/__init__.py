"""``report.html``: its template, and the charts that only it has."""
