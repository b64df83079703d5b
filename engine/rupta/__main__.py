from rupta._shell import main

main()
