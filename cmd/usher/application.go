package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/core"
)

func applicationCommand() *cobra.Command {
	command := group("application", "See and limit who uses an application")
	command.AddCommand(
		&cobra.Command{
			Use:   "users CLIENT_ID",
			Short: "Print each user's first and last use, and any block, as JSON",
			Args:  cobra.ExactArgs(1),
			RunE:  withInstallation(listUsers),
		},
		accessCommand("block", "Keep a user from an application, and end their access at once", false),
		accessCommand("unblock", "Lift a block", true),
	)
	return command
}

func listUsers(cmd *cobra.Command, env *core.Env, args []string) error {
	db := env.Store.Read(cmd.Context())
	application, err := findApplication(db, args[0])
	if err != nil {
		return err
	}
	uses, err := db.UsesOf(application)
	if err != nil {
		return err
	}
	return printJSON(cmd, append([]store.Use{}, uses...))
}

func accessCommand(verb, summary string, active bool) *cobra.Command {
	return &cobra.Command{
		Use:   verb + " CLIENT_ID EMAIL",
		Short: summary,
		Args:  cobra.ExactArgs(2),
		RunE: withInstallation(func(cmd *cobra.Command, env *core.Env, args []string) error {
			err := env.Store.Write(cmd.Context(), func(tx *store.DB) error {
				application, applicationErr := findApplication(tx, args[0])
				user, err := findUser(tx, args[1])
				if err = cmp.Or(applicationErr, err); err != nil {
					return err
				}
				return commandLineEditor(env, tx).SetApplicationAccess("", application, user, active)
			})
			if err == nil {
				say(cmd, "%s is %sed at %s.", args[1], verb, args[0])
			}
			return err
		}),
	}
}

func findApplication(db *store.DB, clientID string) (store.ID, error) {
	application, err := db.ApplicationByClientID(clientID)
	if application == nil {
		return "", cmp.Or(err, fmt.Errorf("no application has the client id %q", clientID))
	}
	return application.ID, nil
}

func findUser(db *store.DB, written string) (store.ID, error) {
	parsed, err := address.ParseTyped(written)
	if err != nil {
		return "", err
	}
	email, err := db.VerifiedEmail(parsed)
	if email == nil {
		return "", cmp.Or(err, fmt.Errorf("no user has the address %s", parsed))
	}
	return email.UserID, nil
}
