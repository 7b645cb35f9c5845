package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/core"
)

func traceCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "trace REFERENCE",
		Short: "Explain the sign-in whose error page gave this reference",
		Args:  cobra.ExactArgs(1),
		RunE: withInstallation(func(cmd *cobra.Command, env *core.Env, args []string) error {
			event, trace, err := env.Store.Read(cmd.Context()).SignInByReference(store.ParseID(strings.TrimSpace(args[0])))
			if event == nil {
				return cmp.Or(err, fmt.Errorf("no sign-in has the reference %q; it may be a request id, which the server's log has", args[0]))
			}
			printTrace(cmd, event, trace)
			return err
		}),
	}
}

func printTrace(cmd *cobra.Command, event *store.SignInEvent, trace *store.Trace) {
	say(cmd, "Outcome:  %s", strings.TrimSpace(string(event.Outcome)+" "+string(event.Cause)))
	say(cmd, "Person:   %s", cmp.Or(event.Identifier, "unknown"))
	say(cmd, "When:     %s, from %s", event.OccurredAt.UTC().Format(time.RFC3339), event.Address)
	if trace == nil {
		say(cmd, "The trace has expired; traces.retention sets how long one is kept.")
		return
	}
	if trace.Detail != "" {
		say(cmd, "Why:      %s", trace.Detail)
	}
	if trace.Fix != "" {
		say(cmd, "Fix:      %s", trace.Fix)
	}
	for i, step := range trace.Steps {
		say(cmd, "Step %-4s %s", fmt.Sprintf("%d:", i+1), step)
	}
	for _, name := range slices.Sorted(maps.Keys(trace.Claims)) {
		say(cmd, "Arrived:  %s = %q", name, trace.Claims[name])
	}
}
