package distant

import (
	"fmt"
	"testing"

	"github.com/verdict-bft/verdict/internal/transport/relay"
)

func TestMembersThatDifferInTheCoordinatorsRoundSaySoAndDecide(t *testing.T) {
	rounds := []uint32{1, 10, 1000, 1000}
	c := newCluster(t, len(rounds), everywhere(relay.Line{}))
	for member, round := range rounds {
		c.homes[member].Settings.CoordinatorFromRound = round
	}
	c.start(len(rounds))
	check(t, c.decide("question", len(rounds)))
	for member, n := range c.nodes {
		for _, p := range n.Status().Peers {
			want := ""
			if theirs, ours := rounds[p.Member], rounds[member]; theirs != ours {
				want = fmt.Sprintf("coordinator_from_round mismatch: it has %d, this member has %d", theirs, ours)
			}
			if p.Problem != want {
				t.Errorf("member %d says of member %d: %q", member, p.Member, p.Problem)
			}
		}
	}
}
