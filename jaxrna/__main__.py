from jaxrna.cli import main

main()
