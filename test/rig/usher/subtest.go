package usher

import "testing"

// ReportTo makes the rig's failures those of a subtest, until restore is called.
// Subtests that share an installation this way run one at a time.
func (u *Usher) ReportTo(t testing.TB) (restore func()) {
	parent := u.t
	u.t = t
	return func() { u.t = parent }
}
