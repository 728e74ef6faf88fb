package dkg

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

// maxListed is the most members that one line of text names.
const maxListed = 20

// Phase is a step of the ceremony.
type Phase string

// The phases, in order.
const (
	Joining Phase = "joining"
	Dealing Phase = "dealing"
	Signing Phase = "signing"
)

// Finding says what is wrong with a member.
type Finding struct {
	Member  int    `json:"member"`
	Name    string `json:"name"`
	Problem string `json:"problem"`
}

func (f Finding) String() string { return label(f.Member, f.Name) + " " + f.Problem }

func label(member int, name string) string { return fmt.Sprintf("%s (member %d)", name, member) }

// Progress says whom a member is waiting for.
type Progress struct {
	Phase   Phase     `json:"phase"`
	Waiting []Finding `json:"missing,omitempty"`
}

func (p Progress) String() string {
	var names []string
	for _, f := range p.Waiting[:min(len(p.Waiting), maxListed)] {
		names = append(names, f.Name)
	}
	text := fmt.Sprintf("%s: waiting for %s", p.Phase, strings.Join(names, ", "))
	if more := len(p.Waiting) - len(names); more > 0 {
		text += fmt.Sprintf(" and %d more", more)
	}
	return text
}

// Failure is the error of a ceremony that a member missed or cheated in.
type Failure struct {
	Progress
	Cheated *Finding `json:"cheated,omitempty"`
	// Signed says that this member holds an outcome with which others may have finished.
	Signed bool `json:"signed"`
	cause  error
}

func (f *Failure) Error() string {
	var text strings.Builder
	fmt.Fprintf(&text, "the key ceremony failed while %s: ", f.Phase)
	switch {
	case f.Cheated != nil:
		text.WriteString(f.Cheated.String())
	case errors.Is(f.cause, context.DeadlineExceeded):
		text.WriteString("time ran out")
	default:
		fmt.Fprint(&text, f.cause)
	}
	for _, missing := range f.Waiting {
		text.WriteString("\n  " + missing.String())
	}
	if f.Signed {
		text.WriteString("\nIf any member has finished, copy its " + receiptFile + " into this member's folder.")
	}
	text.WriteString("\nRun `verdict dkg` again at every member that has not finished.")
	return text.String()
}

// Unwrap returns the context's error, if that ended the ceremony.
func (f *Failure) Unwrap() error { return f.cause }

func (c *ceremony) name(member int) string { return label(member, c.roster.Members[member].Name) }

func (c *ceremony) finding(member int, problem string) Finding {
	return Finding{Member: member, Name: c.roster.Members[member].Name, Problem: problem}
}

func (c *ceremony) progress() Progress {
	progress := Progress{Phase: Signing}
	if c.session == nil {
		progress.Phase = Joining
	} else if c.session.confirm == nil {
		progress.Phase = Dealing
	}
	for member := range c.peers {
		if problem := c.awaited(progress.Phase, member); problem != "" {
			progress.Waiting = append(progress.Waiting, c.finding(member, problem))
		}
	}
	return progress
}

// awaited says what a member still owes in this phase, or returns "".
func (c *ceremony) awaited(phase Phase, member int) string {
	p := c.peers[member]
	switch {
	case phase == Joining && p.present,
		phase == Dealing && c.hasDealt(p),
		phase == Signing && p.outcome.digest == c.session.confirm.outcome.digest:
		return ""
	case p.finished != digest{}:
		return "says that it has finished an earlier ceremony"
	case !p.linked:
		return "is not connected"
	case !p.present:
		return "is connected, but has not joined"
	case phase == Signing:
		return "has not signed the keys"
	case p.deal == nil:
		return "has not dealt"
	}
	for other, heard := range p.deal.nonces {
		if heard != c.session.nonces[other] {
			return "has dealt for another run of " + c.name(other) + ": one of the two restarted, or lies"
		}
	}
	return ""
}

// failure explains a run that ends unfinished. cause is the context's error, if any.
func (c *ceremony) failure(cause error) *Failure {
	f := &Failure{Progress: c.progress(), Signed: c.pending != nil, cause: cause}
	if c.fault != nil {
		cheated := c.finding(c.fault.member, c.fault.problem)
		f.Cheated, f.Waiting, f.cause = &cheated, nil, nil
	}
	return f
}
