from dsgejax.cli.app import main

main()
