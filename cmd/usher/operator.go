package main

import (
	"github.com/spf13/cobra"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/operators"
)

func operatorCommand() *cobra.Command {
	command := group("operator", "Work with the people who run this installation")
	command.AddCommand(&cobra.Command{
		Use:   "link EMAIL",
		Short: "Make that user an operator, and print a sign-in link that works once, for 15 minutes",
		Args:  cobra.ExactArgs(1),
		RunE: withInstallation(func(cmd *cobra.Command, env *core.Env, args []string) error {
			email, err := address.Parse(args[0])
			if err != nil {
				return err
			}
			var path string
			err = env.Store.Write(cmd.Context(), func(tx *store.DB) (err error) {
				path, err = operators.Link(commandLineEditor(env, tx), email)
				return err
			})
			if err == nil {
				say(cmd, "%s", env.Config.URL(path))
			}
			return err
		}),
	})
	return command
}

func commandLineEditor(env *core.Env, tx *store.DB) *tenancy.Editor {
	return &tenancy.Editor{Tx: tx, Sealer: env.Sealer, Actor: tenancy.Actor{Name: "command-line"}}
}
