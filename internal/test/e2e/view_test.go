//go:build linux

package e2e

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
)

const members = 4

var everyone = []int{0, 1, 2, 3}

func allBut(member int) []int { return slices.Delete(slices.Clone(everyone), member, member+1) }

// view is a cluster as its clients see it, however it is run.
type view struct {
	t       *testing.T
	cluster *cluster.Cluster
	clients [members]*client.Client
}

func (v *view) status(member int) (s client.Status) {
	v.t.Helper()
	eventually(v.t, func() (err error) {
		s, err = v.clients[member].Status(patient(v.t))
		return err
	})
	return s
}

// awaitLinks returns once each of these members has links to the rest of them.
func (v *view) awaitLinks(which ...int) {
	v.t.Helper()
	for _, i := range which {
		eventually(v.t, func() error {
			for _, p := range v.status(i).Peers {
				if p.Member != i && slices.Contains(which, p.Member) && !p.Connected {
					return fmt.Errorf("member %d has no link to %d: %s", i, p.Member, p.Problem)
				}
			}
			return nil
		})
	}
}

// awaitDecided waits on the count, which does not prompt the member to ask its peers.
func (v *view) awaitDecided(count int, which ...int) {
	v.t.Helper()
	for _, i := range which {
		eventually(v.t, func() error {
			if s := v.status(i); s.Decided < uint64(count) {
				return fmt.Errorf("member %d has decided %d of %d, with %d pending", i, s.Decided, count, s.Pending)
			}
			return nil
		})
	}
}

func proposals(prefix string, count int, value func(i int) bool) []client.Proposal {
	list := make([]client.Proposal, count)
	for i := range list {
		list[i] = client.Proposal{Name: fmt.Sprintf("%s-%d", prefix, i), Value: value(i)}
	}
	return list
}

func names(list []client.Proposal) []string {
	names := make([]string, len(list))
	for i, p := range list {
		names[i] = p.Name
	}
	return names
}

// decide has these members propose alike, and waits until each has the decisions.
func (v *view) decide(prefix string, count int, which ...int) {
	v.t.Helper()
	list := proposals(prefix, count, func(i int) bool { return i%2 == 0 })
	for _, i := range which {
		check(v.t, v.clients[i].ProposeAll(patient(v.t), list))
	}
	for _, i := range which {
		for j, p := range list {
			if d, err := v.clients[i].Wait(patient(v.t), p.Name); err != nil || d.Value != p.Value {
				v.t.Fatalf("member %d answers %+v, %v for proposal %d of %s", i, d, err, j, prefix)
			}
		}
	}
}

// feed returns a member's first count decisions, with verified certificates.
func (v *view) feed(member, count int) []client.Certified {
	v.t.Helper()
	var feed []client.Certified
	for len(feed) < count {
		eventually(v.t, func() error {
			query := client.FeedQuery{After: uint64(len(feed)), Wait: time.Second, Certificates: true}
			page, err := v.clients[member].Decisions(patient(v.t), query)
			if feed = append(feed, page.Decisions...); err == nil && len(page.Decisions) == 0 {
				return fmt.Errorf("member %d has %d of %d decisions in its feed", member, len(feed), count)
			}
			return err
		})
	}
	for _, d := range feed {
		if err := v.cluster.Verify(cluster.Decision(d)); err != nil {
			v.t.Fatalf("member %d's certificate for %s: %v", member, d.Name, err)
		}
	}
	return feed
}

// checkAgreement demands that all members have the same count decisions, each once
// and with a good certificate, and that none holds evidence against another. So no
// two certificates hold opposite votes by one member.
func (v *view) checkAgreement(count int) (feeds [members][]client.Certified) {
	v.t.Helper()
	var first map[string]bool
	for i := range members {
		feeds[i] = v.feed(i, count)
		values := map[string]bool{}
		for _, d := range feeds[i] {
			values[d.Name] = d.Value
		}
		if i == 0 {
			first = values
		}
		if len(feeds[i]) != count || len(values) != count {
			v.t.Fatalf("member %d lists %d decisions on %d names, not %d", i, len(feeds[i]), len(values), count)
		}
		if !maps.Equal(values, first) {
			v.t.Fatalf("members 0 and %d have different decisions", i)
		}
	}
	v.checkNoEvidence(everyone...)
	return feeds
}

func (v *view) checkNoEvidence(which ...int) {
	v.t.Helper()
	for _, i := range which {
		for _, e := range v.status(i).Evidence {
			v.t.Fatalf("member %d holds evidence that %d signed both values for %q in round %d", i, e.Member, e.Name, e.Round)
		}
	}
}

// checkRemembers demands that a member still holds its proposal for an undecided name.
func (v *view) checkRemembers(member int, p client.Proposal) {
	v.t.Helper()
	if _, err := v.clients[member].Get(patient(v.t), p.Name); !errors.Is(err, client.ErrPending) {
		v.t.Fatalf("member %d acknowledged %+v, and now answers: %v", member, p, err)
	}
	if err := v.clients[member].Propose(patient(v.t), p.Name, !p.Value); !errors.Is(err, client.ErrConflict) {
		v.t.Fatalf("member %d acknowledged %+v, and answers the opposite with: %v", member, p, err)
	}
}
