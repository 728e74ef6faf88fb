package main

import (
	"bufio"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/command/bulk"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/proposalfile"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

const defaultProposeWait = 30 * time.Second

type proposeFlags struct {
	target         *memberFlags
	report         resultFlags
	file, deadline string
	wait           time.Duration
	dryRun         bool
}

func newProposeCommand() *cobra.Command {
	var f proposeFlags
	cmd := &cobra.Command{
		Use:   "propose {NAME yes|no | --file FILE}",
		Short: "Propose yes or no for a question, and wait for the decision",
		Long: `Give this member's answer to a question, and wait for the cluster's decision.
The decision is a value that some honest member proposed. It is not a majority
vote, and it may differ from yours. A proposal cannot be taken back.

A file is CSV with the columns name and value, or JSON lines with those fields.
If any line is bad, nothing is proposed.

With --deadline, nothing is proposed now. The member proposes no at that time,
unless it has proposed by then.`,
		Example: `  verdict propose --dir net/node0 ship-v2 yes
  verdict propose --dir net/node0 --file votes.csv
  verdict propose --dir net/node0 tx-17 no --deadline 5m --wait 0`,
		Args: cobra.MaximumNArgs(2),
		RunE: f.run,
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 1 {
				return []string{"yes", "no"}, cobra.ShellCompDirectiveNoFileComp
			}
			return nil, cobra.ShellCompDirectiveNoFileComp
		},
	}
	f.target, f.report = addMemberFlags(cmd), addResultFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.file, "file", "", "read proposals from this `file`, or - for standard input")
	flags.StringVar(&f.deadline, "deadline", "", "propose no only at this `time`: 90s, 2h or 2030-01-31T17:00:00Z")
	flags.DurationVar(&f.wait, "wait", defaultProposeWait, "give up after this long with no new decision; 0 does not wait")
	flags.BoolVar(&f.dryRun, "dry-run", false, "print the proposals as they were read, and send nothing")
	cmd.MarkFlagsMutuallyExclusive("dry-run", "exit-code")
	return cmd
}

func (f *proposeFlags) run(cmd *cobra.Command, args []string) error {
	if err := checkWait(f.wait); err != nil {
		return usageError{err}
	}
	// An empty --deadline, as from an unset variable, must not propose at once.
	later := cmd.Flags().Changed("deadline")
	due := time.Now()
	if later {
		var err error
		if due, err = parseDeadline(f.deadline, due); err != nil {
			return err
		}
	}
	proposals, err := f.read(cmd, args, later)
	if err != nil {
		return err
	}
	names := make([]string, len(proposals))
	for i, p := range proposals {
		names[i] = p.Name
	}
	warnOfLookalikes(cmd, names)
	if f.dryRun {
		return f.printProposals(cmd, proposals)
	}
	writer, err := f.target.writer()
	if err != nil {
		return err
	}
	c := newCaller(cmd, writer)
	patience := bulk.Patience{Full: max(f.wait, defaultProposeWait), Away: f.wait}

	decidedBefore := false
	if f.file == "" {
		_, err := c.Get(cmd.Context(), names[0]) // the proposal will meet any other error again
		decidedBefore = err == nil
	}
	sent := f.progress(cmd, "proposed", len(names))
	if later {
		err = bulk.SetDeadlines(cmd.Context(), c, names, due, patience, sent.Add)
	} else {
		err = bulk.Propose(cmd.Context(), c, proposals, patience, sent.Add)
	}
	sent.Finish()
	if err != nil {
		return err
	}
	until := time.Now()
	if f.wait > 0 {
		until = until.Add(max(0, time.Until(due))).Add(f.wait)
	}
	var deadline time.Time
	if later {
		fmt.Fprintf(cmd.ErrOrStderr(), "The member proposes no by %s, unless it has proposed by then.\n", due.Format(time.RFC3339))
	} else if f.file == "" {
		deadline = noteProgress(cmd, c, names[0], f.wait)
	}
	decided := f.progress(cmd, "decided", len(names))
	results, err := bulk.Await(cmd.Context(), c, names, until, f.wait, decided.Add)
	decided.Finish()
	if err != nil {
		return fmt.Errorf("what was proposed stands, but the wait failed: %w", err)
	}
	if !later {
		noteDifferences(cmd, proposals, results, decidedBefore)
	}
	return f.printResults(cmd, c, results, deadline, until)
}

// progress returns a display that stays silent for a single name.
func (f *proposeFlags) progress(cmd *cobra.Command, label string, total int) *progress {
	if f.file == "" {
		total = 0
	}
	return newProgress(cmd, label, total)
}

func (f *proposeFlags) printResults(cmd *cobra.Command, c *bulk.Caller, results []client.Result, deadline, until time.Time) (err error) {
	var undecided error
	if f.wait > 0 {
		undecided = fmt.Errorf(`no decision came for %v; what was proposed stands, and "verdict get" shows the outcome later`, f.wait)
	}
	if f.file == "" {
		err = f.report.printOne(cmd, c, results[0], deadline, until)
	} else {
		err = f.report.printMany(cmd, results)
	}
	if err != nil {
		return err
	}
	return f.report.exit(tallyOf(results...), undecided)
}

func parseDeadline(text string, now time.Time) (time.Time, error) {
	if after, err := time.ParseDuration(text); err == nil && after >= 0 {
		return now.Add(after), nil
	}
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return at, usagef("--deadline must be a duration such as 90s, or a time with a zone such as 2030-01-31T17:00:00Z, not %q", text)
	}
	return at, nil
}

// read returns the proposals that the command line names. Later ones must all be no.
func (f *proposeFlags) read(cmd *cobra.Command, args []string, later bool) (proposals []client.Proposal, err error) {
	switch {
	case f.file != "" && len(args) > 0:
		return nil, usagef("give either NAME and a value, or --file")
	case f.file != "":
		if proposals, err = readProposalFile(cmd, f.file); err != nil {
			return nil, fmt.Errorf("nothing was proposed: %w", err)
		}
	case len(args) == 2, len(args) == 1 && later:
		p := client.Proposal{Name: args[0]}
		if err = vote.CheckName(p.Name); err == nil && len(args) == 2 {
			p.Value, err = textfile.ParseBool(args[1])
		}
		if err != nil {
			return nil, usageError{err}
		}
		proposals = append(proposals, p)
	default:
		return nil, usagef("give NAME and yes or no, or --file")
	}
	for _, p := range proposals {
		if later && p.Value {
			return nil, usagef("a deadline can only propose no, and %q has yes; to limit the wait for a decision, use --wait", p.Name)
		}
	}
	return proposals, nil
}

func readProposalFile(cmd *cobra.Command, path string) ([]client.Proposal, error) {
	if path == "-" {
		return proposalfile.Read("standard input", cmd.InOrStdin())
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return proposalfile.Read(path, file)
}

func (f *proposeFlags) printProposals(cmd *cobra.Command, proposals []client.Proposal) error {
	if *f.report.asJSON {
		return printJSON(cmd, proposals)
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	for _, p := range proposals {
		fmt.Fprintf(out, "%s: %s\n", safeText(p.Name), vote.Word(p.Value))
	}
	return out.Flush()
}
