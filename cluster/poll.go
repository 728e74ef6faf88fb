package cluster

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
	"github.com/verdict-bft/verdict/types"
)

// Poll is the claim that a poll closed with some tally, with its proof. Its JSON is the
// body that GET /v1/poll returns. A Poll of the verdict or client package converts to it.
type Poll types.Poll

var errNoPollProof = errors.New("the poll has no proof: save it again once it has closed")

// UnmarshalJSON is as strict as [Decision.UnmarshalJSON].
func (p *Poll) UnmarshalJSON(data []byte) error {
	o, err := parseObject(data)
	if err != nil {
		return err
	}
	parsed := Poll{
		Name: o.String("name"), ID: o.String("id"), State: types.PollState(o.String("state")), About: o.String("about"),
		Need: int(o.Uint("need", vote.MaxMembers)), Epoch: o.Uint("epoch", math.MaxInt64),
		Voters: o.Strings("voters"), Yes: o.Strings("yes"), No: o.Strings("no"),
		OpenedBy: o.String("opened_by"), Opened: o.Time("opened"), EpochLinks: epochLinks(o),
	}
	readIfThere(o, "waiting", o.Strings, &parsed.Waiting)
	readIfThere(o, "ends", o.Time, &parsed.Ends)
	readIfThere(o, "closed", o.Time, &parsed.Closed)
	readIfThere(o, "proof", o.Bytes, &parsed.Proof)
	if o.Err() == nil {
		*p = parsed
	}
	return o.Err()
}

func readIfThere[T any](o *textfile.Object, key string, read func(key string) T, field *T) {
	if o.Has(key) {
		*field = read(key)
	}
}

// VerifyPoll returns nil if the proof shows that a poll of this cluster closed just as
// every field says. Otherwise its error gives the reason.
//
// Any member can open a poll that its own yes approves. Before acting on a poll, use
// [Cluster.VerifyApproval].
func (c *Cluster) VerifyPoll(p Poll) error {
	if len(p.Proof) == 0 {
		return errNoPollProof
	}
	proof, err := poll.DecodeProof(p.Proof)
	if err != nil {
		return err
	}
	opened, err := c.InEpoch(p.EpochLinks, func(e *Cluster) error {
		if e.rules.Cluster != proof.Cluster {
			return errors.New("the poll is of another cluster")
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := proof.CheckBallots(opened.rules); err != nil {
		return err
	}
	signed, err := c.InEpoch(p.EpochLinks, func(e *Cluster) error { return proof.CheckOutcome(e.rules) })
	switch {
	case err != nil:
		return err
	case signed.Epoch() < opened.Epoch(): // such keys may have leaked since
		return fmt.Errorf("the members of epoch %d cannot vouch for a poll of epoch %d", signed.Epoch(), opened.Epoch())
	}
	names, _ := opened.roster.NamesAndKeys()
	return p.compare(proof.Describe(opened.Epoch(), names))
}

// compare names the first field that is not as the proof has it.
func (p Poll) compare(proven types.Poll) error {
	for _, field := range []struct {
		key             string
		claimed, proven any
	}{
		{"name", p.Name, proven.Name}, {"id", p.ID, proven.ID}, {"state", p.State, proven.State},
		{"about", p.About, proven.About}, {"need", p.Need, proven.Need}, {"epoch", p.Epoch, proven.Epoch},
		{"voters", p.Voters, proven.Voters}, {"yes", p.Yes, proven.Yes}, {"no", p.No, proven.No},
		{"waiting", p.Waiting, []string{}}, {"opened_by", p.OpenedBy, proven.OpenedBy},
		{"opened", p.Opened, proven.Opened}, {"ends", p.Ends, proven.Ends}, {"closed", p.Closed, proven.Closed},
	} {
		if !sameValue(field.claimed, field.proven) {
			shown, _ := json.Marshal(field.proven) // it is plain data
			err := fmt.Errorf("the field %q is not what the proof and the cluster file show, which is %.300s", field.key, shown)
			if field.key == "voters" && len(p.Voters) == len(proven.Voters) {
				return fmt.Errorf("%w; if a member has been renamed, use a cluster file with the names that the poll was saved with", err)
			}
			return err
		}
	}
	return nil
}

func sameValue(a, b any) bool {
	switch a := a.(type) {
	case []string:
		return slices.Equal(a, b.([]string))
	case time.Time:
		return a.Equal(b.(time.Time))
	}
	return a == b
}

// VerifyApproval is [Cluster.VerifyPoll] as a gate. It returns nil only if the poll has
// this name, was approved, and needed at least so many yeses. A need of
// [types.NeedMajority], which is 0, or [types.NeedAll] refers to the poll's voters.
//
// A poll's text is among its terms, and one name can have several polls. If the text
// says what is approved, compare it too.
func (c *Cluster) VerifyApproval(p Poll, name string, need int) error {
	if err := c.VerifyPoll(p); err != nil {
		return err
	}
	switch least := poll.Yeses(need, len(p.Voters)); {
	case least < 1:
		return fmt.Errorf("a poll cannot need %d yeses", need)
	case p.Name != name:
		return fmt.Errorf("the poll is named %q, and not %q", p.Name, name)
	case p.State != types.PollApproved:
		return fmt.Errorf("the poll %q closed as %s, and not as approved", p.Name, p.State)
	case p.Need < least:
		return fmt.Errorf("the poll %q needed a yes from only %d of its %d voters, and at least %d are asked for", p.Name, p.Need, len(p.Voters), least)
	}
	return nil
}
