package command

import (
	_ "embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

//go:embed starter.yaml
var starterLibrary []byte

func initCommand() *cobra.Command {
	var packs []string
	cmd := &cobra.Command{
		Use:     "init [FILE]",
		Short:   "Write a starter library, and its schema for editors",
		Long:    "Write a starter library to FILE (proviso.yaml), and library.schema.json beside it for editors.",
		Example: "  proviso init\n  proviso init --pack coding",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path := append(args, "proviso.yaml")[0]
			schema, err := schemas.Files.ReadFile("library.schema.json")
			err = errors.Join(err, checkNew(path))
			if err != nil {
				return err
			}
			library, next := starterLibrary, "proviso test --library %[1]s\n  proviso up --library %[1]s"
			if len(packs) > 0 {
				library, err = libraryOfPacks(packs)
				if err != nil {
					return err
				}
				next = "proviso up --library %[1]s"
			}
			if slices.Contains(packs, "coding") {
				next += "\n  proviso hook claude-code --install    # or codex, gemini, copilot, cursor"
			}

			if err := writeNew(cmd, path, library); err != nil {
				return err
			}
			if err := writeNew(cmd, filepath.Join(filepath.Dir(path), "library.schema.json"), schema); err != nil && !errors.Is(err, os.ErrExist) {
				return err
			}
			p := &page{}
			p.line("Wrote %s. Next:\n  "+next, path)
			return p.show(cmd)
		},
	}
	cmd.Flags().StringSliceVar(&packs, "pack", nil, "write a library of these packs, such as coding, in place of the examples")
	return cmd
}

func libraryOfPacks(packs []string) ([]byte, error) {
	text := "# yaml-language-server: $schema=library.schema.json\nversion: 2\n\n" +
		"# To leave a rule out: {path: proviso:PACK, exclude: [ID]}. To only report: {path: proviso:PACK, mode: shadow}.\ninclude:\n"
	for _, pack := range packs {
		pack = "proviso:" + strings.TrimPrefix(pack, "proviso:")
		if _, err := libraryfile.Load(pack, monitor.Load); err != nil {
			return nil, fmt.Errorf("--pack: %w", err)
		}
		text += "  - " + pack + "\n"
	}
	return []byte(text), nil
}
