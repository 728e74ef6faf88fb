package main

import (
	"bufio"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/command/bulk"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// resultFlags say how propose and get report.
type resultFlags struct {
	asJSON, exitCode *bool
}

func addResultFlags(cmd *cobra.Command) resultFlags {
	return resultFlags{
		asJSON:   jsonFlag(cmd),
		exitCode: cmd.Flags().Bool("exit-code", false, "exit with 0 for yes, 3 for no and 4 for undecided"),
	}
}

// resultJSON has a value only once there is a decision. With its certificate,
// it is what verify checks.
type resultJSON struct {
	Name        string       `json:"name"`
	State       client.State `json:"state"`
	Value       *bool        `json:"value,omitempty"`
	Round       *uint32      `json:"round,omitempty"`
	Certificate []byte       `json:"certificate,omitempty"`
	EpochLinks  []byte       `json:"epoch_links,omitempty"`
	Deadline    time.Time    `json:"deadline,omitzero"`
}

func toJSON(r client.Result) resultJSON {
	if r.State != client.Decided {
		return resultJSON{Name: r.Name, State: r.State}
	}
	return resultJSON{Name: r.Name, State: r.State, Value: &r.Value, Round: &r.Round}
}

func describeResult(r client.Result) string {
	if r.State != client.Decided {
		return fmt.Sprintf("%s: %s", safeText(r.Name), r.State)
	}
	return fmt.Sprintf("%s: %s (round %d)", safeText(r.Name), vote.Word(r.Value), r.Round)
}

// tally counts results.
type tally struct {
	Yes       int `json:"yes"`
	No        int `json:"no"`
	Undecided int `json:"undecided"`
}

func tallyOf(results ...client.Result) (t tally) {
	for _, r := range results {
		switch {
		case r.State != client.Decided:
			t.Undecided++
		case r.Value:
			t.Yes++
		default:
			t.No++
		}
	}
	return t
}

// exit returns what ends the command. Without --exit-code, that is ifUndecided
// while any name is undecided.
func (f resultFlags) exit(t tally, ifUndecided error) error {
	switch {
	case *f.exitCode && t.Undecided > 0:
		return exitStatus(exitUndecided)
	case *f.exitCode && t.No > 0:
		return exitStatus(exitNo)
	case t.Undecided > 0:
		return ifUndecided
	}
	return nil
}

// printOne may have to fetch a certificate, for which it waits until a time.
func (f resultFlags) printOne(cmd *cobra.Command, c *bulk.Caller, r client.Result, deadline, until time.Time) error {
	if !*f.asJSON {
		_, err := fmt.Fprintln(cmd.OutOrStdout(), describeResult(r))
		return err
	}
	out := toJSON(r)
	if r.State != client.Decided {
		out.Deadline = deadline
	} else {
		certified, err := bulk.Certified(cmd.Context(), c, r.Name, until)
		if err != nil {
			return err
		}
		if certified.Value != r.Value {
			return errors.New("the member gave two different answers")
		}
		// A member that has restarted may have learned the decision again, from another round.
		out.Round, out.Certificate, out.EpochLinks = &certified.Round, certified.Certificate, certified.EpochLinks
	}
	return printJSON(cmd, out)
}

func (f resultFlags) printMany(cmd *cobra.Command, results []client.Result) error {
	t := tallyOf(results...)
	if *f.asJSON {
		list := make([]resultJSON, len(results))
		for i, r := range results {
			list[i] = toJSON(r)
		}
		return printJSON(cmd, struct {
			tally
			Results []resultJSON `json:"results"`
		}{t, list})
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	for _, r := range results {
		fmt.Fprintln(out, describeResult(r))
	}
	err := out.Flush()
	fmt.Fprintf(cmd.ErrOrStderr(), "%d yes, %d no, %d undecided\n", t.Yes, t.No, t.Undecided)
	return err
}
