package remote

import (
	"testing"
	"time"
)

const backoff = 100 * time.Millisecond

func TestRetryAfter(t *testing.T) {
	for header, want := range map[string]time.Duration{
		"2": 2 * time.Second, "2.125": 2125 * time.Millisecond, "0": 0, "1e30": time.Hour, "Inf": time.Hour,
		"": backoff, "-1": backoff, "NaN": backoff, "soon": backoff,
	} {
		if got := retryAfter(header, backoff); got != want {
			t.Errorf("%q means %v, want %v", header, got, want)
		}
	}
}

// FuzzRetryAfter matters because a negative wait would add to a sign-in's patience.
func FuzzRetryAfter(f *testing.F) {
	for _, seed := range []string{"2.128", "-0", "1e999", "0x1p62", "nan", "Fri, 01 Mar 2030 09:00:00 GMT"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, header string) {
		if wait := retryAfter(header, backoff); wait < 0 || wait > time.Hour {
			t.Errorf("%q means %v", header, wait)
		}
	})
}
