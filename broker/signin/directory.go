package signin

import (
	"context"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/directory"
)

// tellDirectory has the tenant's directory govern a newcomer whom it knows, and reports whether it does.
func (f *flow) tellDirectory(editor *tenancy.Editor, newcomer *directory.Arrival, trace *providers.Trace) (bool, error) {
	if newcomer == nil {
		return false, nil
	}
	moved, err := directory.Arrive(f.Env, editor, *newcomer)
	if moved {
		trace.Step("The directory's entry for %s is this user's, and its status counts for them.", newcomer.Address)
	}
	return moved, err
}

// keepDeactivation repeats what a refused sign-in has rolled back, so that the member's tokens end, and admins see why.
func (f *flow) keepDeactivation(ctx context.Context, a arrival) error {
	return f.Env.Store.Write(ctx, func(tx *store.DB) error {
		newcomer, err := mapping.RefusedNewcomer(tx, a.connection, a.identity)
		if err == nil {
			_, err = f.tellDirectory(f.editor(tx, a.actor()), newcomer, nil)
		}
		return err
	})
}
