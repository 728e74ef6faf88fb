package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/text/unicode/norm"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/command/bulk"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// The notes here go to standard error, so they change no result that a script reads.

// warnOfLookalikes warns of names that another member may well type as other bytes.
func warnOfLookalikes(cmd *cobra.Command, names []string) {
	var unusual []string
	for _, name := range names {
		if !norm.NFC.IsNormalString(name) {
			unusual = append(unusual, name)
		}
	}
	if len(unusual) == 0 {
		return
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Warning: the name %+q is not in Unicode's usual form, NFC. It looks like %+q, which is another question.\n",
		unusual[0], norm.NFC.String(unusual[0]))
	if len(unusual) > 1 {
		fmt.Fprintf(cmd.ErrOrStderr(), "In all, %d names are not in that form.\n", len(unusual))
	}
}

// noteDifferences points out the decisions that are not what was proposed.
func noteDifferences(cmd *cobra.Command, proposals []client.Proposal, results []client.Result, decidedBefore bool) {
	var overruled []client.Proposal
	for i, result := range results {
		if result.State == client.Decided && result.Value != proposals[i].Value {
			overruled = append(overruled, proposals[i])
		}
	}
	switch out := cmd.ErrOrStderr(); {
	case len(overruled) == 0:
	case len(proposals) > 1:
		fmt.Fprintf(out, "The decision differs from the proposal for %d of the %d names. The first is %q.\n", len(overruled), len(proposals), overruled[0].Name)
	case decidedBefore:
		fmt.Fprintf(out, "The decision came first, and differs from this proposal of %s.\n", vote.Word(overruled[0].Value))
	default:
		fmt.Fprintf(out, "The decision differs from this proposal of %s.\n", vote.Word(overruled[0].Value))
	}
}

// quickDecision is how long a question may take before a command that waits says
// what it waits for.
const quickDecision = 300 * time.Millisecond

// noteProgress says what an undecided name lacks, after a short part of a wait. It
// leaves any error to the calls that follow it.
func noteProgress(cmd *cobra.Command, c *bulk.Caller, name string, wait time.Duration) (deadline time.Time) {
	var p client.Progress
	if c.Retry(cmd.Context(), time.Now(), func() (err error) {
		p, err = c.Progress(cmd.Context(), name, min(wait, quickDecision))
		return err
	}) != nil {
		return time.Time{}
	}
	var sentences []string
	list := func(label string, members []string) {
		if len(members) > 0 {
			sentences = append(sentences, fmt.Sprintf("%s: %s.", label, strings.Join(members, ", ")))
		}
	}
	list("Proposed yes", p.Yes)
	list("Proposed no", p.No)
	list("No proposal yet", p.Lacking)
	switch {
	case p.Needed == 1:
		sentences = append(sentences, "A decision needs at least 1 more proposal.")
	case p.Needed > 1:
		sentences = append(sentences, fmt.Sprintf("A decision needs at least %d more proposals.", p.Needed))
	case len(sentences) > 0:
		sentences = append(sentences, "That is enough for a decision, once a quorum has voted.")
	}
	if !p.Deadline.IsZero() {
		sentences = append(sentences, fmt.Sprintf("The member's deadline is %s. It proposes no then, unless it has proposed.", p.Deadline.Local().Format(time.RFC3339)))
	}
	if len(sentences) > 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), safeText(strings.Join(sentences, " ")))
	}
	return p.Deadline
}
