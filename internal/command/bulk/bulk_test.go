package bulk

import (
	"errors"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/server/httpapi"
	"github.com/verdict-bft/verdict/internal/test/fakemember"
)

const many = client.MaxProposals + 10

func setUp(t *testing.T) (*fakemember.Member, *Caller, []client.Proposal) {
	member := fakemember.New()
	server := httptest.NewServer(httpapi.NewHandler(httpapi.Config{Member: member, APIToken: "secret"}))
	t.Cleanup(server.Close)
	c, err := client.New(server.URL, "secret")
	if err != nil {
		t.Fatal(err)
	}
	proposals := make([]client.Proposal, many)
	for i := range proposals {
		proposals[i] = client.Proposal{Name: strconv.Itoa(i), Value: i%2 == 0}
	}
	return member, &Caller{Client: c}, proposals
}

func TestProposalsFitAMemberWithLittleRoom(t *testing.T) {
	member, c, proposals := setUp(t)
	member.Refusal = func(count int) error {
		if count > 6000 {
			return client.ErrFull
		}
		return nil
	}
	reported := 0
	if err := Propose(t.Context(), c, proposals, Patience{Full: time.Minute}, func(n int) { reported += n }); err != nil {
		t.Fatal(err)
	}
	if member.Proposed() != many || reported != many {
		t.Errorf("%d were proposed, and %d reported", member.Proposed(), reported)
	}
}

func TestAMemberThatStaysFullEndsTheJob(t *testing.T) {
	member, c, proposals := setUp(t)
	member.Refusal = func(int) error { return client.ErrFull }
	if err := Propose(t.Context(), c, proposals[:2], Patience{}, func(int) {}); !errors.Is(err, client.ErrFull) {
		t.Errorf("got %v", err)
	}
}

func TestALateRefusalSaysHowManyWereTaken(t *testing.T) {
	_, c, proposals := setUp(t)
	if err := c.Propose(t.Context(), proposals[many-1].Name, !proposals[many-1].Value); err != nil {
		t.Fatal(err)
	}
	err := Propose(t.Context(), c, proposals, Patience{}, func(int) {})
	if !errors.Is(err, client.ErrConflict) || !strings.Contains(err.Error(), "the first 10000 of 10010") {
		t.Errorf("got %v", err)
	}
}

func TestAwaitKeepsTheOrder(t *testing.T) {
	member, c, proposals := setUp(t)
	var names []string
	for i, p := range proposals {
		if names = append(names, p.Name); i != 7 {
			member.Decide(client.Decision{Name: p.Name, Value: p.Value})
		}
	}
	results, err := Await(t.Context(), c, names, time.Now(), 0, func(int) {})
	if err != nil || results[7].State != client.Unknown {
		t.Fatalf("without waiting: %v", err)
	}

	// The last name is decided only after a first pass, which extends the wait.
	reported := 0
	results, err = Await(t.Context(), c, names, time.Now(), time.Minute, func(n int) {
		if reported += n; reported == many-1 {
			member.Decide(client.Decision{Name: "7"})
		}
	})
	if err != nil || reported != many {
		t.Fatalf("%d were reported: %v", reported, err)
	}
	for i, r := range results {
		if r.State != client.Decided || r.Name != names[i] || r.Value != proposals[i].Value {
			t.Fatalf("result %d is %+v", i, r)
		}
	}
}
