package command

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/hook"
	"github.com/proviso-agents/proviso/internal/cli"
)

func hookCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "hook",
		Short: "Gate a coding agent through its hooks",
		// Help with status 0 would let the tool run.
		RunE: func(*cobra.Command, []string) error {
			return errors.New(`name the agent after "proviso hook": claude-code, codex, gemini, copilot or cursor`)
		},
	}
	for _, host := range hook.Hosts {
		cmd.AddCommand(hostCommand(host))
	}
	return cmd
}

func hostCommand(host *hook.Host) *cobra.Command {
	cmd := &cobra.Command{
		Use:     host.Name,
		Short:   "Answer one hook of " + host.Title + ", read from standard input",
		Example: "  proviso hook " + host.Name + " --server http://127.0.0.1:4318 --print-settings",
		Args:    cobra.NoArgs,
	}
	options := gateFlags(cmd)
	tokenFile := cmd.Flags().String("token-file", "", "read the bearer token from this `FILE`")
	settings := cmd.Flags().Bool("print-settings", false, "print the settings that install the hook with these flags")
	install := cmd.Flags().Bool("install", false, "add those settings to "+host.SettingsFile+" in this folder")
	cli.IgnoreEnvironment(cmd.Flags(), "install")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *install {
			return installHook(cmd, host, options)
		}
		if *settings {
			return printHookSettings(cmd, cmd.OutOrStdout(), host, options)
		}
		data, err := io.ReadAll(cmd.InOrStdin())
		step, readErr := host.Read(data, os.Getenv)
		if err = errors.Join(err, readErr); err != nil {
			// The event is unknown, and only status 2 refuses every kind.
			return errors.Join(err, json.NewEncoder(cmd.OutOrStdout()).Encode(step.Failure(err)))
		}
		return json.NewEncoder(cmd.OutOrStdout()).Encode(answerHook(cmd.Context(), step, *options, *tokenFile))
	}
	return cmd
}

func answerHook(ctx context.Context, step *hook.Step, options client.Options, tokenFile string) any {
	if tokenFile != "" {
		token, err := os.ReadFile(tokenFile)
		if err != nil {
			return step.Failure(err)
		}
		options.Token = string(token)
	}
	options.Logger = slog.New(slog.DiscardHandler) // the output gives the reason

	// One limit for all of the hook's requests: a host drops a late answer.
	ctx, cancel := context.WithTimeout(ctx, options.Timeout+options.ApprovalWait)
	defer cancel()
	return step.Answer(ctx, options)
}

func installHook(cmd *cobra.Command, host *hook.Host, options *client.Options) error {
	var settings bytes.Buffer
	if err := printHookSettings(cmd, &settings, host, options); err != nil {
		return err
	}
	if err := host.Install(settings.Bytes()); err != nil {
		return err
	}
	cmd.PrintErrf("The hook is in %s. From its next session here, %s's calls are refused unless %s passes them.\n", host.SettingsFile, host.Title, options.Server)
	if host.Name == "codex" {
		cmd.PrintErrln("Codex skips a hook until you trust it: type /hooks in Codex.")
	}
	return nil
}

func printHookSettings(cmd *cobra.Command, out io.Writer, host *hook.Host, options *client.Options) error {
	if _, err := client.New(*options); err != nil {
		return err
	}
	program, err := os.Executable()
	words := []string{program, "hook", host.Name, "--server", options.Server}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		switch value := flag.Value.String(); flag.Name {
		case "server", "print-settings", "install":
		case "token":
			cmd.PrintErrln("The token is left out of the settings: use --token-file, or set PROVISO_TOKEN for " + host.Title + ".")
		case "token-file":
			path, pathErr := filepath.Abs(value)
			words, err = append(words, "--token-file", path), errors.Join(err, pathErr)
		default:
			words = append(words, "--"+flag.Name, value)
		}
	})
	if err != nil {
		return err
	}
	if strings.Contains(program, "go-build") {
		cmd.PrintErrln("This program was started by `go run` and will be deleted: install it, and print the settings again.")
	}
	return host.WriteSettings(out, words, options.Timeout+options.ApprovalWait)
}
