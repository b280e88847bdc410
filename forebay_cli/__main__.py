from forebay_cli.main import main

main()
