from albumzip.cli import main

main()
