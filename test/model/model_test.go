// Package model_test plays seeded stories against the real server, in which one person moves among four
// tenants whose staff do anything that the product lets them. An oracle that knows none of the rules judges each step.
package model_test

import (
	"flag"
	"fmt"
	"strings"
	"testing"
)

var (
	stories   = flag.Int("stories", 6, "how many stories to play")
	firstSeed = flag.Uint64("seed", 1, "the seed of the first story")
	steps     = flag.Int("steps", 25, "the length of a story")
)

// operation is one kind of step. It returns who acted, or nobody if there was nothing to do.
type operation struct {
	weight int
	play   func(*world) actor
}

var operations = []operation{
	{3, (*world).assert},
	{2, (*world).issueAccount},
	{2, (*world).rename},
	{3, (*world).invite},
	{2, (*world).inviteAndLeave},
	{3, (*world).appoint},
	{1, (*world).provision},
	{1, (*world).deprovision},
	{2, (*world).moveDomain},
	{2, (*world).bindOrUnbind},
	{3, (*world).relink},
	{2, (*world).remove},
	{3, (*world).restore},
	{1, (*world).withdraw},
	{2, (*world).changePolicy},
	{9, (*world).accept},
	{4, (*world).takeLink},
	{2, (*world).confirm},
	{4, (*world).setPassword},
	{2, (*world).link},
	{2, (*world).addAddress},
	{3, (*world).destroy},
	{1, (*world).refresh},
	{1, (*world).exchange},
}

func TestEachTenantAloneDecidesWhoGetsIn(t *testing.T) {
	t.Parallel()
	for i := range uint64(*stories) {
		seed := *firstSeed + i
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, seed)
			defer func() { t.Logf("the story:\n%s", strings.Join(w.story, "\n")) }()
			w.begin()
			for range *steps {
				w.step()
			}
			w.refresh()
			w.exchange()
		})
	}
}

// begin gives the person an account at their employer's, which must open it, and then a place in some tenants.
func (w *world) begin() {
	first := w.giveAccount(w.home, w.connectionFor(w.home))
	w.tryEverything()
	if employer := w.owners[domainOf(w.home)]; employer != "" && !first.opens[employer] {
		w.t.Fatalf("a new employee does not get into %s", employer)
	}
	for range 2 {
		w.appoint()
		w.takeLink()
		w.tryEverything()
	}
}

// step plays one operation. Then each tenant in which the actor has no say must be as it was, and open to whom it was.
func (w *world) step() {
	before, opened := w.snapshot(), w.opened()
	hadSay := w.oracle.says()
	var by actor
	for by == "" {
		by = w.pickOperation().play(w)
	}
	after := w.snapshot()
	w.tryEverything()
	hasSay := w.oracle.says()
	for _, tenant := range tenants {
		if by == person || by == operators || hadSay[say{by, tenant}] || hasSay[say{by, tenant}] {
			continue
		}
		if before[tenant] != after[tenant] {
			w.t.Fatalf("%s has changed %s from\n%s\nto\n%s", by, tenant, before[tenant], after[tenant])
		}
		for _, s := range opened[tenant] {
			if !s.opens[tenant] && !s.heldBy(by) {
				w.t.Fatalf("%s has shut %s out of %s", by, s, tenant)
			}
		}
	}
}

func (w *world) pickOperation() operation {
	var pool []operation
	for _, o := range operations {
		for range o.weight {
			pool = append(pool, o)
		}
	}
	return pick(w, pool)
}
