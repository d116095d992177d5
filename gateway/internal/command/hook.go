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
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/hook"
	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/schemas"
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
	cmd.Flags().String("shell", string(hostShell()), "write the settings for this `SHELL`: sh or powershell")
	cli.IgnoreEnvironment(cmd.Flags(), "install")
	cli.IgnoreEnvironment(cmd.Flags(), "shell")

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
		answer := answerHook(cmd.Context(), step, *options, *tokenFile)
		if step.Warning != "" {
			cmd.PrintErrln(step.Warning) // Not every host's answer has room for it.
		}
		return json.NewEncoder(cmd.OutOrStdout()).Encode(answer)
	}
	return cmd
}

func hostShell() hook.Shell {
	if runtime.GOOS == "windows" {
		return hook.PowerShell
	}
	return hook.POSIX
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
	if host.Name == "cursor" {
		cmd.PrintErrln("Cursor lets a hook withhold only an MCP tool's result: that of a command or a file reaches the model even when it is refused.")
	}
	printBlindSpots(cmd, *options)
	return nil
}

func printBlindSpots(cmd *cobra.Command, options client.Options) {
	if token, err := os.ReadFile(cmd.Flag("token-file").Value.String()); err == nil {
		options.Token = string(token)
	}
	options.Timeout = min(options.Timeout, time.Second) // The gate is often started later.
	var sentences []string
	caller, err := callerOf(options)
	if err == nil {
		sentences, err = caller.BlindSpots(cmd.Context(), schemas.ByHook)
	}
	if err != nil {
		cmd.PrintErrln("The gate could not be asked which contracts hooks cannot enforce; run proviso check --way hook.")
	}
	for _, sentence := range sentences {
		cmd.PrintErrln(sentence)
	}
}

func printHookSettings(cmd *cobra.Command, out io.Writer, host *hook.Host, options *client.Options) error {
	if _, err := client.New(*options); err != nil {
		return err
	}
	program, err := os.Executable()
	words := []string{program, "hook", host.Name, "--server", options.Server}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		switch value := flag.Value.String(); flag.Name {
		case "server", "print-settings", "install", "shell":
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
	return host.WriteSettings(out, hook.Shell(cmd.Flag("shell").Value.String()), words, options.Timeout+options.ApprovalWait)
}
