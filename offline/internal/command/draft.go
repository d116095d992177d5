package command

import (
	"errors"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/internal/text/textfile"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/offline/internal/draft"
)

type draftFlags struct {
	model              draft.Model
	policy, tools, out string
	repairs            int
}

func draftCommand() *cobra.Command {
	var f draftFlags
	command := &cobra.Command{
		Use:   "draft --tools FILE --endpoint URL --model NAME (--policy FILE | SENTENCE …)",
		Short: "Have a model draft contracts from a written policy",
		Long: "Have a model draft contracts from a written policy. The policy and the tools' descriptions are\n" +
			"sent to the endpoint. The result is a library in shadow mode, for you to review.",
		RunE: f.run,
	}
	flags := command.Flags()
	flags.StringVar(&f.policy, "policy", "", "`file` of plain text or Markdown, or - for standard input")
	flags.StringVar(&f.tools, "tools", "", "`file` with an MCP tools/list reply or function schemas")
	flags.StringVar(&f.model.Endpoint, "endpoint", "", "base `URL` of an OpenAI-compatible API")
	flags.StringVar(&f.model.Name, "model", "", "the model's `name` there")
	flags.StringVar(&f.model.Key, "api-key", "", "its `key`; better given as PROVISO_API_KEY")
	flags.IntVar(&f.repairs, "repairs", 2, "how many `times` errors go back to the model")
	flags.StringVar(&f.out, "out", "", "write the library to this new `file`, not to standard output")
	return command
}

func (f *draftFlags) run(cmd *cobra.Command, args []string) error {
	if f.tools == "" || f.model.Endpoint == "" || f.model.Name == "" || f.repairs < 0 {
		return errors.New("--tools, --endpoint and --model are required, and --repairs cannot be negative")
	}
	tools, err := readTools(f.tools, toolset.ParseCatalog)
	err = errors.Join(err, checkNew(f.out))
	if err != nil {
		return err
	}
	sentences, err := f.sentences(cmd, args)
	if err != nil {
		return err
	}
	result, failure := draft.Draft(cmd.Context(), f.model, sentences, tools, f.repairs)
	if len(result.Entries) == 0 && failure != nil {
		return failure
	}
	for _, u := range result.Unexpressed {
		cmd.PrintErrf("not expressed: %s\n  %s\n", terminal.Line(u.Text), terminal.Line(u.Reason))
	}
	if len(result.Entries) == 0 {
		return errors.New("no sentence gave a contract, so there is no library")
	}
	text, err := result.Library(f.model.Name)
	if err != nil {
		return err
	}
	cmd.PrintErrf("%s from %s; %d not expressed.\n", counted(len(result.Entries), "contract"), counted(len(sentences), "sentence"), len(result.Unexpressed))
	return errors.Join(writeNew(cmd, f.out, text), failure)
}

func (f *draftFlags) sentences(cmd *cobra.Command, args []string) (sentences []draft.Sentence, err error) {
	var text []byte
	switch {
	case f.policy == "-":
		text, err = io.ReadAll(cmd.InOrStdin())
	case f.policy != "":
		text, err = os.ReadFile(f.policy)
	}
	if err == nil {
		text, err = textfile.Decode(text)
	}
	sentences = draft.Sentences(strings.Join(append(args, string(text)), "\n\n"))
	if err == nil && sentences == nil {
		err = errors.New("there is nothing to draft from; give a sentence in quotes, or --policy FILE")
	}
	return sentences, err
}
