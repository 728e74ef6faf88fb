package host

import (
	"errors"
	"strconv"
	"time"

	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/check"
)

// DescribePoll gives a tally the form that the checker judges. The checker knows a voter by
// the number of its machine, which machineOf gives for a position among the voters.
func DescribePoll(title string, t *poll.Tally, machineOf func(voter int) int) check.Poll {
	key := func(voter int) string { return strconv.Itoa(machineOf(voter)) }
	p := check.Poll{
		Title: title, Need: t.Need, Opener: key(t.Opener), Ballots: map[string][]bool{},
		State: string(t.State.Public()), Opened: t.Opened, Span: t.Span.Milliseconds(), Closed: t.Closed,
	}
	for voter := range t.Voters {
		p.Voters = append(p.Voters, key(voter))
	}
	for _, b := range t.Ballots {
		p.Ballots[key(b.Voter)] = append(p.Ballots[key(b.Voter)], b.Yes)
	}
	return p
}

// ProvePoll asks the member for the proof of a closed poll, and reports whether it has one
// yet. The error says that the ballots or the outcome do not bear their keys' signatures.
func (h *Host) ProvePoll(closed poll.Tally, voters, signers *vote.Rules) (given bool, err error) {
	var encoded []byte
	if h.Do(func(time.Duration) { encoded = h.Member.ProvePoll(closed) }); encoded == nil {
		return false, nil
	}
	proof, err := poll.DecodeProof(encoded)
	if err != nil {
		return true, err
	}
	return true, errors.Join(proof.CheckBallots(voters), proof.CheckOutcome(signers))
}
