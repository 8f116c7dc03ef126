"""Tables, plots and the report, from a result, a study or a selection of either."""
