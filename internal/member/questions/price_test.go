package questions_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// Each vote here is of use, and costs a whole signature check.
func TestBundlesOfTinyBatchesAreChargedFor(t *testing.T) {
	for _, relayed := range []bool{false, true} {
		c := newCluster(t, setup{members: "ABCDEFGHIJKZ"})
		A, _, _, Z := c.four()
		Z.floodUntilUnread(A, 12, func(i int) *wire.Message {
			var batches []*vote.Batch
			for _, key := range names(fmt.Sprint(i, "/"), 256) {
				batches = append(batches, Z.sign(ballot(key, 0, yes))...)
			}
			if relayed {
				return &wire.Message{Relayed: batches}
			}
			return &wire.Message{Own: batches}
		})
	}
}

func TestRequestsThatAreNeverServedAreChargedFor(t *testing.T) {
	c := newCluster(t, setup{members: "ABCDEFGHIJKZ"})
	A, _, _, Z := c.four()
	request := &wire.Request{}
	for _, key := range names(strings.Repeat("x", 250), wire.MaxAsks) {
		request.Asks = append(request.Asks, wire.Ask{Key: key})
	}
	Z.floodUntilUnread(A, 200, func(int) *wire.Message { return &wire.Message{Request: request} })
}

// A reply of a few bytes would otherwise buy a whole new page of asks and votes.
func TestShortRepliesCannotMakeAMemberAskWithoutPause(t *testing.T) {
	c := newCluster(t, setup{members: "ABCDEFGHIJKZ"})
	A, _, _, Z := c.four()
	c.kill(c.peers[1 : len(c.peers)-1]...)
	for _, p := range c.peers[1:c.ring.Rules.Quorum()] { // enough greetings for A to ask
		A.Deliver(p.number, &wire.Message{Greeting: &wire.Greeting{}})
	}
	keys := names("slot", 2*wire.MaxAsks)
	for i, key := range keys { // asks about the log's instances are urgent, so only the budget slows them
		keys[i] = vote.NewKey(vote.LogNamespace, key.Name())
	}
	c.proposeAll(keys, yes, A)
	c.run(moment)
	Z.inbox = nil
	A.LinkUp(Z.number)
	c.run(0)

	requests := 0
	for ; len(Z.inbox) > 0; Z.inbox = Z.inbox[1:] {
		if request := Z.inbox[0].Request; request != nil {
			if requests++; requests > 100 {
				t.Fatal("A asks again for each reply, at once")
			}
			Z.sends(&wire.Message{Reply: &wire.Reply{ID: request.ID, Answered: 1}}, A)
		}
	}
	c.run(2 * delay)
	if again := slices.ContainsFunc(Z.inbox, func(m *wire.Message) bool { return m.Request != nil }); requests < 2 || !again {
		t.Errorf("%d requests at once, and later ones: %v", requests, again)
	}
}
