package command

import (
	_ "embed"
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/schemas"
)

//go:embed starter.yaml
var starterLibrary []byte

func initCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a starter library, and its schema for editors",
		Long:  "Write a starter library to FILE (proviso.yaml), and library.schema.json beside it for editors.",
		Args:  cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path := append(args, "proviso.yaml")[0]
			schema, err := schemas.Files.ReadFile("library.schema.json")
			if err = errors.Join(err, checkNew(path)); err != nil {
				return err
			}
			if err := writeNew(cmd, path, starterLibrary); err != nil {
				return err
			}
			if err := writeNew(cmd, filepath.Join(filepath.Dir(path), "library.schema.json"), schema); err != nil && !errors.Is(err, os.ErrExist) {
				return err
			}
			p := &page{}
			p.line("Wrote %s. Next:\n  proviso test --library %[1]s\n  proviso up --library %[1]s", path)
			return p.show(cmd)
		},
	}
}
