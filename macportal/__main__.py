from macportal.cli import main

main()
