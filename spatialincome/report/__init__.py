"""Results for people: plain tables in; a page, a workbook or a map layer out."""
