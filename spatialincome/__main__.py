from spatialincome.cli import main

main()
