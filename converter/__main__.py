from converter.cli.main import main

main(prog_name="dsfg-converter")
