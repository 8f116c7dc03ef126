from iesx.cli import main

raise SystemExit(main())
