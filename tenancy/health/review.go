package health

import (
	"slices"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
)

// maxReviews bounds one answer. The next ones appear as these are decided.
const maxReviews = 200

// MethodToReview was enrolled by the upgrade, for a member with an address in another tenant's domain.
// Its origin was never stored, so that tenant's provider may have added it.
type MethodToReview struct {
	User   store.ID             `json:"user"`
	Email  address.Email        `json:"email"`
	Method members.SignInMethod `json:"method"`
}

// addReviews names members only to a caller who may see them.
func (h *Health) addReviews(d *desk.Desk) error {
	enrolments, err := d.Rows.EnrolmentsToReview(maxReviews)
	if len(enrolments) == 0 {
		return err
	}
	h.Warnings = append(h.Warnings, store.Warning{
		Kind: "methods_to_review", Text: "Some members have sign-in methods that another company's identity provider could have added before the upgrade.",
		Fix: "Ask each member whether the method is theirs. Then keep it or withdraw it on their page.",
	})
	if !d.Has(tenancy.ViewUsers) {
		return nil
	}
	for _, row := range slices.CompactFunc(enrolments, func(a, b store.Enrolment) bool { return a.UserID == b.UserID }) {
		member, err := desk.Found(d.Rows.Membership(row.UserID))
		if err != nil {
			return err
		}
		methods, err := members.MethodsOf(d, row.UserID)
		if err != nil {
			return err
		}
		for _, method := range methods {
			if method.NeedsReview {
				h.MethodsToReview = append(h.MethodsToReview, MethodToReview{User: row.UserID, Email: member.Email, Method: method})
			}
		}
	}
	return nil
}
