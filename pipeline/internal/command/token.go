package command

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/proviso-agents/proviso/internal/cli"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
)

func tokenCommand() *cobra.Command {
	var path string
	cmd := group("token", "Create, list and revoke bearer tokens", tokenCreateCommand(&path), tokenListCommand(&path), &cobra.Command{
		Use:   "revoke NAME",
		Short: "Revoke a token",
		Args:  cobra.ExactArgs(1),
		RunE:  func(_ *cobra.Command, args []string) error { return access.RevokeToken(path, args[0]) },
	})
	cmd.Long = "Create, list and revoke the bearer tokens in a file, which holds only their hashes.\n" +
		"A server started with --tokens FILE follows changes to it within a second."
	cmd.PersistentFlags().StringVar(&path, "tokens", "proviso-tokens.json", "the token `FILE`")
	return cmd
}

func tokenCreateCommand(path *string) *cobra.Command {
	var principal access.Principal
	var lifetime time.Duration
	cmd := &cobra.Command{
		Use:     "create NAME --role ROLE",
		Short:   "Create a token and print it, once",
		Example: "  proviso token create support-bot --role agent --tenant acme",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			principal.Name = args[0]
			if principal.Role == access.Agent {
				principal.Agent = cmp.Or(principal.Agent, principal.Name)
			}
			secret, err := access.CreateToken(*path, principal, lifetime)
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), secret)
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar((*string)(&principal.Role), "role", "", "agent, context, approver, operator or viewer")
	flags.StringVar(&principal.Tenant, "tenant", "", "the tenant whose sessions it reaches (default: the default tenant)")
	flags.StringVar(&principal.Agent, "agent", "", "the agent name that an agent's token is bound to (default: NAME)")
	flags.StringVar(&principal.User, "user", "", "the only user for whom it may act (default: any)")
	cli.IgnoreEnvironment(flags, "user")
	flags.DurationVar(&lifetime, "expires", 0, "how long it is valid, such as 720h (default: until revoked)")
	return cmd
}

func tokenListCommand(path *string) *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the tokens",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			tokens, err := access.ReadTokens(*path)
			if err != nil {
				return err
			}
			rows := [][]string{{"NAME", "ROLE", "TENANT", "AGENT", "EXPIRES", "USER"}}
			for _, token := range tokens {
				expires := "never"
				if !token.Expires.IsZero() {
					expires = token.Expires.Format(time.RFC3339)
				}
				rows = append(rows, []string{token.Name, string(token.Role), cmp.Or(token.Tenant, "-"), cmp.Or(token.Agent, "-"), expires, cmp.Or(token.User, "-")})
			}
			printTable(cmd.OutOrStdout(), rows...)
			return nil
		},
	}
}
