from derdesk.cli.main import main

main()
