package github

import (
	"net/http"
	"strings"
	"testing"
)

func TestNextPage(t *testing.T) {
	for link, want := range map[string]string{
		`<a>; rel="prev", <b?x=1,2>; rel="next", <c>; rel="last"`: "b?x=1,2",
		`<a>; rel=next`:                    "a",
		`<a>; rel=next, <b>; rel=last`:     "a",
		`<a>; type="text/x"; REL="next"`:   "a",
		`<a>; rel="last next"`:             "a",
		`<a>; rel="prev", <b>; rel="last"`: "",
		`<a>; rel="nextish"`:               "",
		`<a>; rel=next-archive`:            "",
		``:                                 "",
	} {
		if got := nextPage(http.Header{"Link": {link}}); got != want {
			t.Errorf("%s leads to %q, want %q", link, got, want)
		}
	}
}

func FuzzNextPage(f *testing.F) {
	f.Add(`<https://api.example/teams?page=1>; rel="prev"`, "https://api.example/teams?page=3")
	f.Add(`<<>; rel="`, "a,b;c")
	f.Fuzz(func(t *testing.T, others, next string) {
		if got := nextPage(http.Header{"Link": {others}}); got != "" && !strings.Contains(others, "<"+got+">") {
			t.Errorf("%q has no link to %q", others, got)
		}
		if strings.ContainsAny(next, "<>") {
			return
		}
		if got := nextPage(http.Header{"Link": {"<" + next + `>; rel="next"`, others}}); got != next {
			t.Errorf("the next page is %q, want %q", got, next)
		}
	})
}
