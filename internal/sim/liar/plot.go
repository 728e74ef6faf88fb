package liar

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// Plot is the adaptive adversary. It lets honest messages take as long as the
// network allows, hurries those that suit it, and keeps this position alive:
//
// As a round begins, the value that it can decide is valid, but only the liars can
// prove that, since their votes complete the quorum. They lead t honest members,
// the dupes, to vote for it. The rest vote for the other value, and are too few to
// make it valid in the next round without the liars. So the position repeats.
//
// It begins with t honest proposals of yes and the others no. Against a sound
// protocol it ends at the first honest coordinator, whom the dupes follow.
type Plot struct {
	// Slowest lists the honest members, from the slowest clock to the fastest.
	Slowest []int
	// Rush delivers a message at once, after those rushed before it. The message is
	// a liar's, or one that the honest member it is from has sent.
	Rush func(from, to int, m *wire.Message)
	// Crash cuts a member's power for a while.
	Crash func(member int)

	Ending Ending
	// EndRound is the round in which the ending comes.
	EndRound uint32
}

// Ending is what the liars do with the position, once they have held it a while.
type Ending uint8

// The endings.
const (
	// Persist holds the position for as long as it can.
	Persist Ending = iota
	// Abandon crashes each dupe as its vote leaves, and falls silent. Only the
	// dupes' disks can then prove those votes.
	Abandon
	// Betray backs every member in whatever it votes for, to split the decision.
	Betray
)

func (e Ending) String() string { return [...]string{"persist", "abandon", "betray"}[e] }

// scheme is the plot's state in one instance: who has been shown the hidden proof.
type scheme struct {
	dupesShown, allShown map[uint32]bool
}

// bait is the value that a round can decide, and that honest members prefer.
func bait(key vote.Key, round uint32) vote.Ballot {
	return vote.Ballot{Key: key, Round: round, Value: round%2 == 1}
}

func (c *Coalition) pursue(n news) {
	plot := c.config.Plot
	s := c.schemes[n.Key]
	if s == nil {
		s = &scheme{map[uint32]bool{}, map[uint32]bool{}}
		c.schemes[n.Key] = s
	}
	switch ended := n.Round >= plot.EndRound; {
	case ended && plot.Ending == Abandon:
		if n.Ballot == bait(n.Key, plot.EndRound) {
			plot.Crash(n.voter)
		}
	case ended && plot.Ending == Betray:
		for _, l := range c.config.Liars {
			c.mirror(l, n)
		}
	default:
		if coordinator, led := c.honestCoordinator(n.Round); led {
			c.outrun(coordinator, n)
		} else if n.Round > 0 {
			c.release(s, bait(n.Key, n.Round))
		}
		if _, led := c.honestCoordinator(n.Round + 1); !led {
			c.tempt(s, bait(n.Key, n.Round+1))
		}
	}
}

func (c *Coalition) honestCoordinator(round uint32) (member int, ok bool) {
	member, led := c.config.Core.Coordinator(round)
	return member, led && slices.Contains(c.config.Honest, member)
}

// roles splits the honest members for a round. The dupes have the slowest clocks:
// when their timers end, the others have voted, and cannot learn the proof in time.
func (c *Coalition) roles(round uint32) (dupes, others []int) {
	coordinator, led := c.honestCoordinator(round)
	for _, member := range c.config.Plot.Slowest {
		if len(dupes) < c.config.Core.Tolerated() && (!led || member != coordinator) {
			dupes = append(dupes, member)
		} else {
			others = append(others, member)
		}
	}
	return dupes, others
}

// tempt shows the dupes the hidden proof, before a round with no honest coordinator.
func (c *Coalition) tempt(s *scheme, b vote.Ballot) {
	if !s.dupesShown[b.Round] {
		dupes, _ := c.roles(b.Round)
		s.dupesShown[b.Round] = c.show(b, dupes)
	}
}

// release shows the proof to the others once they have voted. They need it to
// count the dupes' votes, and it is the value that they are to vote for next.
func (c *Coalition) release(s *scheme, b vote.Ballot) {
	_, others := c.roles(b.Round)
	if !s.allShown[b.Round] && len(c.tally(opposite(b)).honest) >= len(others) {
		if s.allShown[b.Round] = c.show(b, c.config.Honest); s.allShown[b.Round] {
			c.denyRest(b, others)
		}
	}
}

// firstRest is the first round at whose end members wait for votes that are missing.
const firstRest = 3

// denyRest leaves no vote missing. Members that rested would learn the next proof from the dupes.
func (c *Coalition) denyRest(b vote.Ballot, members []int) {
	if _, timed := c.config.Core.Coordinator(b.Round); !timed && b.Round >= firstRest {
		for _, l := range c.config.Liars {
			c.rush(l.Member, members, c.cast(l, b))
		}
	}
}

func (c *Coalition) show(b vote.Ballot, members []int) bool {
	proof := c.proof(b)
	if proof != nil {
		c.rush(c.config.Liars[0].Member, members, &wire.Message{Relayed: proof})
	}
	return proof != nil
}

// outrun races an honest coordinator's vote to the dupes. If t+1 votes get there
// first and end their wait, they choose for themselves, and take the bait.
func (c *Coalition) outrun(coordinator int, n news) {
	dupes, others := c.roles(n.Round)
	if n.voter == coordinator {
		c.rush(coordinator, others, n.message)
		for _, l := range c.config.Liars {
			c.rush(l.Member, c.config.Honest, c.cast(l, bait(n.Key, n.Round)))
		}
	} else if slices.Contains(others, n.voter) {
		// First without whatever it carries, and then as its signer sent it.
		c.rush(c.config.Liars[0].Member, dupes, &wire.Message{Relayed: n.message.Own})
		c.rush(n.voter, dupes, n.message)
	}
}

func (c *Coalition) rush(from int, members []int, m *wire.Message) {
	for _, to := range members {
		if to != from {
			c.config.Plot.Rush(from, to, m)
		}
	}
}
