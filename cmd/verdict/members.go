package main

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/types"
)

func newMembersCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "members",
		Short: "List the members, and change them while the cluster runs",
		Long: `A change can add, remove and replace members, give one a new key, or move its
address. It happens once a quorum of the members has approved the same change,
and a quorum of the next members is ready. A new member runs "verdict node --join".`,
	}
	cmd.AddCommand(newMembersListCommand(), newMembersChangeCommand(), newMembersWithdrawCommand())
	return cmd
}

func newMembersListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list",
		Short: "Show the members, the epoch, and the changes that wait",
		Args:  cobra.NoArgs,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := target.viewer(cmd.Context())
		if err != nil {
			return err
		}
		m, err := c.Members(cmd.Context())
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(cmd, m)
		}
		out := newTable(cmd)
		fmt.Fprintf(out, "epoch %d: %s\nfingerprint %s\n", m.Epoch, describeSize(len(m.Members), m.Quorum, m.Tolerated), safeText(m.Fingerprint))
		if standing := api.DescribeStanding(client.Status{Epoch: m.Epoch, Standing: m.Standing}); standing != "" {
			fmt.Fprintf(out, "This member has no full part: %s.\n", standing)
		}
		fmt.Fprint(out, "\nNAME\tADDRESS\tKEY\n")
		for _, e := range m.Members {
			fmt.Fprintln(out, entryRow(e))
		}
		for _, change := range m.Changes {
			fmt.Fprintln(out)
			writeChange(out, change)
			for _, warning := range change.Warnings {
				fmt.Fprintf(out, "Warning: %s.\n", safeText(warning))
			}
		}
		return out.Flush()
	}
	return cmd
}

func newMembersChangeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "change [--add ENTRY.toml]... [--remove NAME]...",
		Short: "Give this member's approval to a change of members",
		Long: `Give this member's approval to a change, print what it will change, and return.
The same change at a quorum of the members makes it happen. A member approves one
change at a time, so this replaces any earlier approval.

An entry that has a member's name takes that member's place, which gives the member
a new key or a new address. Check each entry's key with its owner first.`,
		Example: `  verdict members change --dir net/node0 --add entry-east.toml --remove node3 --dry-run
  verdict members change --dir net/node0 --add entry-east.toml --remove node3`,
		Args: cobra.NoArgs,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	var change client.MemberChange
	files := cmd.Flags().StringArray("add", nil, "the entry `file` of a member to add, as \"verdict init\" wrote it")
	cmd.Flags().StringArrayVar(&change.Remove, "remove", nil, "the `name` of a member to remove")
	cmd.Flags().StringVar(&change.ID, "id", "", "approve the waiting change with this `ID`, from \"verdict members list\"")
	epoch := cmd.Flags().Uint64("epoch", 0, "refuse the change unless the cluster is still in this `epoch`")
	dryRun := cmd.Flags().Bool("dry-run", false, "print what would change, and approve nothing")
	wait := cmd.Flags().Duration("wait", defaultLogWait, "how long to wait for the approval to be in the log")
	cmd.MarkFlagsMutuallyExclusive("id", "add")
	cmd.MarkFlagsMutuallyExclusive("id", "remove")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if len(*files)+len(change.Remove) == 0 && change.ID == "" {
			return usagef("say what to change, with --add, --remove or --id")
		}
		if cmd.Flags().Changed("epoch") {
			change.Epoch = epoch
		}
		if change.Add, err = readEntries(*files); err != nil {
			return err
		}
		var pending client.PendingChange
		if *dryRun {
			pending, err = previewChange(cmd.Context(), target, change)
		} else {
			pending, err = submitRecord(cmd, target, *wait, func(ctx context.Context, c *client.Client) (client.PendingChange, error) {
				return c.ChangeMembers(ctx, change)
			})
		}
		if err != nil {
			return err
		}
		return printChange(cmd, pending, *dryRun, *asJSON)
	}
	return cmd
}

func readEntries(files []string) (entries []client.MemberEntry, err error) {
	for _, file := range files {
		members, err := roster.LoadEntries(file)
		if err != nil {
			return nil, err
		}
		for _, m := range members {
			entries = append(entries, client.MemberEntry{Name: m.Name, Address: m.Address, Key: m.Key.String()})
		}
	}
	return entries, nil
}

func previewChange(ctx context.Context, target *memberFlags, change client.MemberChange) (client.PendingChange, error) {
	c, err := target.viewer(ctx)
	if err != nil {
		return client.PendingChange{}, err
	}
	return c.PreviewChange(ctx, change)
}

func newMembersWithdrawCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "withdraw",
		Short: "Take back this member's approval of a change",
		Args:  cobra.NoArgs,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	wait := cmd.Flags().Duration("wait", defaultLogWait, "how long to wait for the withdrawal to be in the log")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		m, err := submitRecord(cmd, target, *wait, func(ctx context.Context, c *client.Client) (client.Membership, error) {
			if err := c.WithdrawApproval(ctx); err != nil {
				return client.Membership{}, err
			}
			return c.Members(ctx)
		})
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(cmd, m)
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "This member approves no change. The cluster is in epoch %d.\n", m.Epoch)
		return err
	}
	return cmd
}

func printChange(cmd *cobra.Command, c client.PendingChange, dryRun, asJSON bool) error {
	for _, warning := range c.Warnings {
		fmt.Fprintf(cmd.ErrOrStderr(), "Warning: %s.\n", safeText(warning))
	}
	if asJSON {
		return printJSON(cmd, c)
	}
	out := newTable(cmd)
	switch writeChange(out, c); {
	case dryRun:
		fmt.Fprintln(out, "Nothing was approved, as this is a dry run.")
	case c.WaitsFor != "" && slices.ContainsFunc(c.Steps, bringsAKey):
		fmt.Fprintln(out, `This member's approval counts. Start each member with a new key by "verdict node --join".`)
	case c.WaitsFor != "":
		fmt.Fprintln(out, "This member's approval counts.")
	}
	return out.Flush()
}

func bringsAKey(step types.ChangeStep) bool { return step.Action == "add" || step.Action == "new key" }

func writeChange(out io.Writer, c client.PendingChange) {
	fmt.Fprintf(out, "change %s leads to epoch %d: %s\n", safeText(c.ID), c.Epoch, describeSize(len(c.Members), c.Quorum, c.Tolerated))
	for _, step := range c.Steps {
		fmt.Fprintf(out, "  %s\t%s\n", safeText(step.Action), entryRow(step.Member))
	}
	if c.WaitsFor == "" {
		fmt.Fprintln(out, "The change has happened.")
		return
	}
	fmt.Fprintf(out, "It has %d of the %d approvals that it needs (%s), and waits for %s.\n",
		len(c.Approved), c.Need, safeText(namesOr(c.Approved, "nobody's")), safeText(c.WaitsFor))
}

func entryRow(e client.MemberEntry) string {
	return safeText(e.Name) + "\t" + safeText(e.Address) + "\t" + safeText(e.Key)
}

func describeSize(members, quorum, tolerated int) string {
	if members == 1 {
		return "1 member, which must not fail"
	}
	return fmt.Sprintf("%d members, of which %d may be faulty; quorum %d", members, tolerated, quorum)
}
