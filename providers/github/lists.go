package github

import (
	"context"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/remote"
)

// linkToNext allows the parameters in any order, and the quotes to be left out
// (RFC 8288 section 3): a link that was missed would cut the list short unseen.
var linkToNext = regexp.MustCompile(`(?i)<([^<>]*)>[^<]*?;\s*rel\s*=\s*(?:"(?:[^"<]* )?next[ "]|next\s*(?:[,;]|$))`)

// nextPage returns the address of a list's next page, or "".
func nextPage(header http.Header) string {
	if link := linkToNext.FindStringSubmatch(strings.Join(header.Values("Link"), ",")); link != nil {
		return link[1]
	}
	return ""
}

func list[Item any](ctx context.Context, api remote.API, url string) ([]Item, error) {
	var items []Item
	err := remote.Pages(ctx, api, url+"?per_page=100", func(page []Item, header http.Header) (string, error) {
		items = append(items, page...)
		return nextPage(header), nil
	})
	return items, err
}

type email struct {
	Address  string `json:"email"`
	Primary  bool   `json:"primary"`
	Verified bool   `json:"verified"`
}

// verifiedAddresses returns the verified address that suits the attempt best, or "",
// and all of them. The primary one is often personal, and the public one proves nothing.
func (p *provider) verifiedAddresses(ctx context.Context, api remote.API, attempt providers.Attempt, trace *providers.Trace) (best string, all []string, err error) {
	emails, err := list[email](ctx, api, p.apiURL+"/user/emails")
	if err != nil {
		return "", nil, err
	}
	hint, _ := address.ParseTyped(attempt.LoginHint) // empty unless it is an address
	bestRank := -1
	for _, candidate := range emails {
		parsed, err := address.Parse(candidate.Address)
		// GitHub's noreply addresses count as verified, and reach nobody.
		if err != nil || !candidate.Verified || strings.HasPrefix(parsed.Domain(), "users.noreply.") {
			continue
		}
		all = append(all, candidate.Address)
		if rank := rankOf(slices.Contains(attempt.Domains, parsed.Domain()), parsed == hint, candidate.Primary); rank > bestRank {
			best, bestRank = candidate.Address, rank
		}
	}
	if best == "" {
		trace.Step("The person has no verified address at GitHub.")
	}
	return best, all, nil
}

// rankOf scores merits so that each outweighs all that follow it.
func rankOf(merits ...bool) int {
	rank := 0
	for _, merit := range merits {
		rank *= 2
		if merit {
			rank++
		}
	}
	return rank
}

type team struct {
	Slug         string `json:"slug"`
	Organization struct {
		Login string `json:"login"`
	} `json:"organization"`
}

func (p *provider) teams(ctx context.Context, api remote.API) ([]string, error) {
	teams, err := list[team](ctx, api, p.apiURL+"/user/teams")
	var names []string
	for _, team := range teams {
		names = append(names, team.Organization.Login+":"+team.Slug)
	}
	return names, err
}
