package fault

import (
	"errors"
	"fmt"
)

// Kind says why an operation was not carried out.
type Kind int

// Another tenant's object is NotFound, exactly like a missing one.
const (
	NotFound Kind = iota + 1
	Forbidden
	Conflict
	// Stale is a change that was meant for an earlier state of its object.
	Stale
	// Upstream is a failure of a service that the operation depends on.
	Upstream
)

// Denial is an operation that changed nothing, for a reason that its caller may know.
type Denial struct {
	Kind   Kind
	Detail string
}

func (d *Denial) Error() string { return d.Detail }

// Deny returns a *Denial.
func Deny(kind Kind, format string, args ...any) error {
	return &Denial{Kind: kind, Detail: fmt.Sprintf(format, args...)}
}

// KindOf returns the kind of the Denial in err, or 0 if there is none.
func KindOf(err error) Kind {
	if denial, ok := errors.AsType[*Denial](err); ok {
		return denial.Kind
	}
	return 0
}
