from hpcfcm.cli import main

main()
