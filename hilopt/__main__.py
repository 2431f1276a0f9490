from hilopt.cli import main

main()
