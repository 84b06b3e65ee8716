from phyloilp.cli import main

main()
