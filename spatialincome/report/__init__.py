"""Results for people: the HTML reports, the workbook and the figures. They only read results."""
