from rayindex.cli.main import main

raise SystemExit(main())
