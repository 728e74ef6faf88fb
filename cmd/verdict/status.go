package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/display"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show a member's counts, links and evidence of faults",
		Args:  cobra.NoArgs,
	}
	target := addMemberFlags(cmd)
	asJSON := jsonFlag(cmd)
	evidenceDir := cmd.Flags().String("save-evidence", "", "write each proof of a fault to this `folder`, for \"verdict verify\"")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := target.viewer(cmd.Context())
		if err != nil {
			return err
		}
		status, err := c.Status(cmd.Context())
		if err != nil {
			return err
		}
		if *evidenceDir != "" {
			if err := saveEvidence(cmd, *evidenceDir, status.Evidence); err != nil {
				return err
			}
		}
		if *asJSON {
			return printJSON(cmd, status)
		}
		return printStatus(cmd, status)
	}
	return cmd
}

func printStatus(cmd *cobra.Command, s client.Status) error {
	state := "ready"
	if s.Stopped != "" {
		state = "stopped: " + safeText(s.Stopped)
	} else if !s.Ready {
		state = "not ready: " + safeText(api.WhyNotReady(s))
	}
	out := newTable(cmd)
	if s.Member >= 0 {
		fmt.Fprintf(out, "member\t%s (number %d)\n", safeText(s.Name), s.Member)
	} else {
		fmt.Fprintf(out, "member\t%s (%s)\n", safeText(s.Name), safeText(string(s.Standing)))
	}
	fmt.Fprintf(out, "cluster\t%s: %d members, quorum %d, %s\n", safeText(s.Cluster), s.Members, s.Quorum, safeText(s.Scheme))
	fmt.Fprintf(out, "fingerprint\t%s\n", safeText(s.Fingerprint))
	fmt.Fprintf(out, "epoch\t%d\n", s.Epoch)
	for _, c := range s.Changes {
		fmt.Fprintf(out, "change\t%s: %d of %d approvals, and it waits for %s\n", safeText(api.DescribeSteps(c)), len(c.Approved), c.Need, safeText(c.WaitsFor))
	}
	fmt.Fprintf(out, "state\t%s\n", state)
	fmt.Fprintf(out, "decided\t%d\npending\t%d\ndeadlines\t%d\n", s.Decided, s.Pending, s.Deadlines)
	fmt.Fprintf(out, "log\t%d entries, height %d, %d queued\n", s.Log.Entries, s.Log.Height, s.Log.Queued)
	if s.Log.First > 1 {
		fmt.Fprintf(out, "log trimmed\tbefore index %d\n", s.Log.First)
	}
	fmt.Fprintf(out, "log rules\t%s\n", describeRules(s))
	if s.Log.Quota > 0 {
		fmt.Fprintf(out, "log quota\t%s of %s used\n", display.Bytes(s.Log.Own.Bytes), display.Bytes(s.Log.Quota))
	}
	if app := s.App; app.Running || app.Stopped != "" {
		fmt.Fprintf(out, "application\t%d entries applied, latest snapshot at %d, agreed at %d\n", app.Applied, app.Snapshot, app.Agreed)
	}
	if lag := api.DescribeLag(s.Behind); lag != "" {
		fmt.Fprintf(out, "behind\t%s\n", lag)
	}

	names := map[int]string{s.Member: s.Name}
	if len(s.Peers) > 0 {
		fmt.Fprint(out, "\nPEER\tADDRESS\tSENT\tRECEIVED\tLINK\n")
	}
	for _, p := range s.Peers {
		names[p.Member] = p.Name
		fmt.Fprintf(out, "%s\t%s\t%s\t%s\t%s\n",
			safeText(p.Name), safeText(p.Address), display.Bytes(p.BytesSent), display.Bytes(p.BytesReceived), describeLink(p))
	}
	for _, e := range s.Evidence {
		signer := fmt.Sprintf("%s (number %d)", safeText(names[e.Member]), e.Member)
		if e.Signer != "" {
			signer = fmt.Sprintf("%s (number %d in an earlier epoch)", safeText(e.Signer), e.Member)
		}
		fmt.Fprintf(out, "\nFAULTY: %s signed both values in round %d of %q\n", signer, e.Round, e.Name)
	}
	return out.Flush()
}

func describeRules(s client.Status) string {
	var awaited []string
	for _, p := range s.Peers {
		if p.GivenUpBy > 0 {
			awaited = append(awaited, fmt.Sprintf("%s (%d of %d consents to go on without it)", p.Name, p.GivenUpBy, s.Quorum))
		} else if p.HoldsUpSwitch {
			awaited = append(awaited, p.Name)
		}
	}
	switch {
	case s.Log.NewRules:
		return "new"
	case s.Log.NewRulesAt != 0:
		return fmt.Sprintf("old: the new ones start at height %d", s.Log.NewRulesAt)
	case len(awaited) > 0:
		return "old: the switch waits for " + safeText(strings.Join(awaited, ", ")) + " to be upgraded"
	}
	return "old"
}

func describeLink(p client.Peer) string {
	link := "down"
	if p.Connected {
		link = "up"
	}
	if p.Problem != "" {
		link += ": " + safeText(p.Problem)
	}
	if p.StateDiffers {
		link += "; its application's state differs"
	}
	if p.BadShare {
		link += "; sent a bad threshold share"
	}
	return link
}

func saveEvidence(cmd *cobra.Command, dir string, evidence []client.Evidence) error {
	if len(evidence) == 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "There is no evidence to save.")
		return nil
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for i, e := range evidence {
		data, err := json.MarshalIndent(e, "", "  ")
		if err != nil {
			return err
		}
		path := filepath.Join(dir, fmt.Sprintf("evidence-member%d.json", e.Member))
		if e.Signer != "" { // members of different epochs may share a number
			path = filepath.Join(dir, fmt.Sprintf("evidence-earlier%d.json", i+1))
		}
		if err := os.WriteFile(path, append(data, '\n'), 0o644); err != nil {
			return err
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Saved %s\n", safeText(path))
	}
	return nil
}
