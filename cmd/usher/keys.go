package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/usher-sso/usher/broker/keys"
	"github.com/usher-sso/usher/tenancy/core"
)

func keysCommand() *cobra.Command {
	var now bool
	rotate := &cobra.Command{
		Use:   "rotate",
		Short: "Publish new signing keys, to be used after keys.publish_ahead",
		Args:  cobra.NoArgs,
		RunE: withInstallation(func(cmd *cobra.Command, env *core.Env, _ []string) error {
			lead := env.Config.Keys.PublishAhead
			if now {
				lead = 0
			}
			made, err := keys.NewRing(env).Rotate(cmd.Context(), lead)
			for _, key := range made {
				say(cmd, "The %s key %s is published, and signs from %s.", key.Purpose, key.ID, key.ActivatesAt.UTC().Format(time.RFC3339))
			}
			return err
		}),
	}
	rotate.Flags().BoolVar(&now, "now", false, "use them within seconds, though applications may not have fetched them yet")
	command := group("keys", "Work with the keys that sign tokens")
	command.AddCommand(rotate, revokeKeyCommand())
	return command
}

func revokeKeyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "revoke KID",
		Short: "Unpublish a signing key, and refuse every token that it signed",
		Args:  cobra.ExactArgs(1),
		RunE: withInstallation(func(cmd *cobra.Command, env *core.Env, args []string) error {
			successor, err := keys.NewRing(env).Revoke(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			say(cmd, "The key %s is revoked. Every replica refuses its tokens within seconds.", args[0])
			if successor != "" {
				say(cmd, "The key %s signs in its place.", successor)
			}
			say(cmd, "Applications and APIs that cache the JWKS accept its tokens until they fetch the JWKS again.")
			return nil
		}),
	}
}
