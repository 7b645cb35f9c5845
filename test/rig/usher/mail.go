package usher

import (
	"context"
	"time"

	"github.com/usher-sso/usher/test/rig/mailbox"
)

// MailConfig is the part of a configuration that sends mail to the Mailbox.
const MailConfig = "mail: {smtp: \"${SMTP}\", from: id@usher.example}\n"

// Mailbox is where an installation's mail arrives.
type Mailbox struct {
	*mailbox.Mailbox
	u *Usher
}

// Mailbox starts the SMTP server that MailConfig names.
func (u *Usher) Mailbox() *Mailbox {
	u.t.Helper()
	box, err := mailbox.Start()
	if err != nil {
		u.t.Fatal(err)
	}
	u.t.Cleanup(box.Close)
	u.Env["SMTP"] = box.URL
	return &Mailbox{Mailbox: box, u: u}
}

// For waits for the next mail to an address.
func (m *Mailbox) For(address string) mailbox.Mail {
	m.u.t.Helper()
	ctx, cancel := context.WithTimeout(m.u.t.Context(), time.Minute)
	defer cancel()
	message, err := m.Next(ctx, address)
	if err != nil {
		m.u.t.Fatalf("no mail came for %s; there is %+v", address, m.All())
	}
	return message
}
