"""The tables and settings of a case, by subject. `iesx.case.schema` joins them."""
