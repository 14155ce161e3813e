from rfsense.cli import main

main()
