package questions_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// longestWait is that of four members.
const longestWait = 4 * delay / 100

// hopeful returns a cluster that has just seen a unanimous decision.
func hopeful(t *testing.T) (c *cluster, A, B, C, Z *peer) {
	c = newCluster(t, setup{members: "ABCZ"})
	A, B, C, Z = c.four()
	c.decideUnanimously(vote.UserKey("first"))
	return c, A, B, C, Z
}

func (c *cluster) decideUnanimously(key vote.Key) {
	A, B, C, Z := c.four()
	Z.votes(ballot(key, 0, yes), A, B, C)
	c.propose(key, yes, A, B, C)
	if outcome := c.decide(moment, key); outcome.Round != 0 {
		c.t.Fatalf("%q was decided in round %d", key, outcome.Round)
	}
}

// waits reports whether A holds back its vote, once three of four have proposed yes.
func (c *cluster) waits(key vote.Key) bool {
	A, B, C, _ := c.four()
	c.propose(key, yes, A, B, C)
	c.run(longestWait - latency)
	return !A.voted[ballot(key, 1, yes)]
}

func TestTheLastProposalSparesTheVotesOfRoundOne(t *testing.T) {
	c, A, B, C, Z := hopeful(t)
	if !c.waits(question) {
		t.Fatal("A has not waited")
	}
	Z.votes(ballot(question, 0, yes), A, B, C)
	c.decide(moment, question)
	c.run(delay)
	A.requireNoVote(question, 1)
}

func TestNobodyWaitsForUnanimityThatHasNotBeenSeenOrCannotCome(t *testing.T) {
	if newCluster(t, setup{members: "ABCZ"}).waits(question) {
		t.Error("A waits on its first question")
	}
	for why, spoil := range map[string]func(A, Z *peer){
		"a member is down":         func(A, Z *peer) { A.LinkDown(Z.number) },
		"a member has proposed no": func(A, Z *peer) { Z.votes(ballot(question, 0, no), A) },
		"a peer does not wait":     func(A, Z *peer) { Z.votes(ballot(question, 1, yes), A) },
	} {
		c, A, _, _, Z := hopeful(t)
		if spoil(A, Z); c.waits(question) {
			t.Errorf("A waits although %s", why)
		}
	}
}

func TestAWaitForUnanimityEndsAtOnceOnAProposalThatDiffers(t *testing.T) {
	c, A, _, _, Z := hopeful(t)
	c.waits(question)
	Z.votes(ballot(question, 0, no), A)
	c.run(latency)
	A.requireVoted(ballot(question, 1, yes))
}

// Z proposes on every other question. A member that waited whenever the last one was unanimous
// would slow down all the rest.
func TestWaitsThatAreInVainGrowRare(t *testing.T) {
	c, _, _, _, _ := hopeful(t)
	var waited []bool
	for i := range 100 {
		key := vote.UserKey(fmt.Sprint("partial ", i))
		waited = append(waited, c.waits(key))
		c.decide(moment, key)
		c.decideUnanimously(vote.UserKey(fmt.Sprint("whole ", i)))
	}
	if count := len(slices.DeleteFunc(waited, func(w bool) bool { return !w })); count < 2 || count > 6 {
		t.Errorf("A waited in vain %d times in 100", count)
	}
}

// Z shows its proposals to A alone. B and C then need A's vote, or must ask for its certificate.
func TestAMemberStopsWaitingIfThatLeavesItsPeersBehind(t *testing.T) {
	c, A, B, C, Z := hopeful(t)
	slow := 0
	for _, key := range names("lopsided ", 20) {
		c.propose(key, yes, A, B, C)
		c.run(2 * latency)
		Z.votes(ballot(key, 0, yes), A)
		began := c.clock.Now()
		if c.decide(20*delay, key); c.clock.Now()-began > delay {
			slow++
		}
	}
	if slow < 1 || slow > 3 {
		t.Errorf("%d questions of 20 were slow", slow)
	}
}
