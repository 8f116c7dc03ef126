from iesx.cli import as_process

raise SystemExit(as_process())
