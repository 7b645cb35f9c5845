package grants

import (
	"cmp"
	"context"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
)

// pollJitter spares a device that keeps to the interval but whose last request was delayed.
const pollJitter = time.Second

// deviceCode is RFC 8628 sections 3.4 and 3.5.
func (e *Endpoint) deviceCode(ctx context.Context, r request) (*tokens.Response, error) {
	code, err := protocol.Required(r.form, "device_code")
	if err != nil {
		return nil, err
	}
	db, now := e.Env.Store.Read(ctx), e.Env.Now()
	device, err := db.DeviceRequestByCode(secret.Hash(code))
	switch {
	case err != nil:
		return nil, err
	case device == nil || device.ApplicationID != r.client.ID:
		return nil, protocol.Errorf(protocol.InvalidGrant, "The device code is unknown, or was issued to another client.")
	case device.Status == store.Denied:
		return nil, protocol.Errorf(protocol.AccessDenied, "The person refused the request.")
	case !now.Before(device.ExpiresAt):
		return nil, protocol.Errorf(protocol.ExpiredToken, "The device code has expired.")
	case device.Status == store.Pending:
		waiting := protocol.Errorf(protocol.AuthorizationPending, "The person has not answered yet.")
		if device.PolledAt != nil && now.Sub(*device.PolledAt) < protocol.DevicePollInterval-pollJitter {
			waiting = protocol.Errorf(protocol.SlowDown, "The device asks too often.")
		}
		return nil, cmp.Or(e.Env.Store.Write(ctx, func(tx *store.DB) error { return tx.NotePoll(device.ID) }), error(waiting))
	}
	grant, err := db.GrantByCode(device.DeviceCodeHash)
	if grant == nil {
		return nil, cmp.Or(err, error(protocol.Errorf(protocol.ExpiredToken, "The device code has expired.")))
	}
	return e.redeem(ctx, r, grant)
}
