"""`python -m alphadogs_stream` is the `alphadogs` command."""

from alphadogs_stream.cli.main import main

raise SystemExit(main())
