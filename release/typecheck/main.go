// Command typecheck checks that the programs' source, dependencies included, is
// valid for each GOOS given. That takes a fraction of the time of building them.
//
//	go run ./release/typecheck windows darwin
package main

import (
	"log"
	"os"

	"golang.org/x/tools/go/packages"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		log.Fatal("name at least one GOOS")
	}
	for _, system := range os.Args[1:] {
		programs, err := packages.Load(&packages.Config{
			// Asking for the syntax of dependencies has them read from source, and not compiled.
			Mode: packages.NeedName | packages.NeedImports | packages.NeedDeps | packages.NeedSyntax | packages.NeedTypes,
			Env:  append(os.Environ(), "GOOS="+system, "CGO_ENABLED=0"),
		}, "./cmd/...")
		if err != nil {
			log.Fatal(err)
		}
		if packages.PrintErrors(programs) > 0 || len(programs) == 0 {
			log.Fatalf("the programs would not compile for %s", system)
		}
	}
}
