package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/setup/backup"
	"github.com/verdict-bft/verdict/internal/setup/doctor"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

func newRestoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore --dir FOLDER [--cluster] BACKUP...",
		Short: "Restore one member, or a whole cluster, from backups",
		Long: `Restore a member from files that "verdict backup" wrote. At first the command only
checks them, and says what it would do. It deletes nothing: any data that is in the
way is moved aside.

If the other members still have their data, give this member's own backup. It then
rejoins, and learns the rest from them. --accept-risk goes ahead.

If a third of the members or more have lost their data, stop every member. Each
operator then gives --cluster, and the same newest backups of all the members. The
command finds the longest history that they prove, and says what is lost. Once all
operators have been shown the same plan, --accept-plan goes ahead.`,
		Example: `  verdict restore --dir member north.tar
  verdict restore --dir member --cluster backups/*.tar`,
		Args: cobra.MinimumNArgs(1),
	}
	dir, flags := memberFolderFlag(cmd), cmd.Flags()
	whole := flags.Bool("cluster", false, "restore this member as part of restoring all")
	plan := flags.String("accept-plan", "", "with --cluster: go ahead, if the backups give the plan with this `ID`")
	accepted := flags.Bool("accept-risk", false, "go ahead with one member, knowing that it may contradict a forgotten vote")
	offline := flags.Bool("offline", false, "with one member: do not check that its peers are running")
	cmd.MarkFlagsMutuallyExclusive("cluster", "accept-risk")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		if !*whole && (len(files) > 1 || flags.Changed("accept-plan")) {
			return usagef("several backups and --accept-plan are for a whole cluster: add --cluster")
		}
		if flags.Changed("accept-plan") && *plan == "" {
			return usagef("--accept-plan is empty")
		}
		h, err := home.Load(dir.String())
		if err != nil {
			return err
		}
		if *whole {
			return restoreCluster(cmd, h, files, *plan, *asJSON)
		}
		if *accepted && !*offline {
			if err := checkPeersRun(cmd, h); err != nil {
				return fmt.Errorf("%w or add --offline", err)
			}
		}
		return restoreMember(cmd, h, files[0], *accepted, *asJSON)
	}
	return cmd
}

// checkPeersRun catches operators who each restore their own member after all were
// lost. Their backups end at different entries, and their logs would part there.
func checkPeersRun(cmd *cobra.Command, h *home.Home) error {
	needed := min(h.Roster.Tolerated()+1, len(h.Roster.Members)-1)
	if running := doctor.CountPeers(cmd.Context(), h); running < needed {
		return fmt.Errorf("%d of the other members answer, and this one needs %d to catch up from: if they have lost their data too, use `verdict restore --cluster`, and if they have not, start them", running, needed)
	}
	return nil
}

func restoreMember(cmd *cobra.Command, h *home.Home, file string, accepted, asJSON bool) (err error) {
	r, err := backup.PrepareMember(cmd.Context(), h, file)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	fmt.Fprintf(cmd.ErrOrStderr(), "%s is a sound backup of this member, from %s.\n\n%s\n\n", safeText(file), r.Manifest.Time.Format(time.RFC3339), rejoinRisk)
	if !accepted {
		return usagef("nothing was changed: add --accept-risk to go ahead")
	}
	setAside, err := r.Apply()
	if err != nil {
		return err
	}
	if asJSON {
		return printJSON(cmd, map[string]any{"time": r.Manifest.Time, "restored": true, "set_aside": setAside})
	}
	return printRestored(cmd, h, setAside)
}

func restoreCluster(cmd *cobra.Command, h *home.Home, files []string, acceptedPlan string, asJSON bool) (err error) {
	r, err := backup.PrepareCluster(cmd.Context(), h, files, func(step string) { fmt.Fprintf(cmd.ErrOrStderr(), "%s.\n", safeText(step)) })
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	if !asJSON {
		if err := printPlan(cmd, h, r.Plan); err != nil {
			return err
		}
	}
	var setAside string
	if acceptedPlan != "" {
		if !r.Plan.Is(acceptedPlan) {
			return fmt.Errorf("nothing was changed: these backups give the plan %s, and not %.64q, so make sure that all operators have the same files and the same release", r.Plan.ID, acceptedPlan)
		}
		if setAside, err = r.Apply(); err != nil {
			return err
		}
	}
	switch {
	case asJSON:
		return printJSON(cmd, map[string]any{"plan": r.Plan, "restored": acceptedPlan != "", "set_aside": setAside})
	case acceptedPlan != "":
		return printRestored(cmd, h, setAside)
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "Nothing was changed. Compare the plan's ID with every other operator, over a channel that\nyou trust. To go ahead, run this again with --accept-plan %s\n", r.Plan.ID)
	return err
}

func printPlan(cmd *cobra.Command, h *home.Home, plan backup.Plan) error {
	table := newTable(cmd)
	fmt.Fprintln(table, "\nMEMBER\tTAKEN\tENTRIES\tDECISIONS\tFILE")
	var newest time.Time
	for _, b := range plan.Backups {
		fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%s\n", safeText(b.Member), b.Time.Format(time.RFC3339), b.Entries, b.Decisions, safeText(b.File))
		if b.Time.After(newest) {
			newest = b.Time
		}
	}
	item := func(format string, args ...any) { fmt.Fprintln(table, " -", safeText(fmt.Sprintf(format, args...))) }
	fmt.Fprintf(table, "\nThe plan %s keeps:\n", plan.ID)
	if plan.First > 1 {
		item("The log up to index %d. Its entries before index %d had been trimmed.", plan.Entries, plan.First)
	} else {
		item("The first %d entries of the log.", plan.Entries)
	}
	if plan.Snapshot > 0 {
		item("The application's snapshot at index %d.", plan.Snapshot)
	}
	item("%d decisions, which are all that any backup can prove.", plan.Decisions)
	item("The proposals and deadlines in each member's own backup.")
	fmt.Fprintln(table, "It loses:")
	item("Every entry after index %d. New entries will take those indexes.", plan.Entries)
	item("The polls and ballots that came after the log that it keeps. A poll that they closed is open again, and can close another way.")
	item("Every decision that is in no backup, such as any after %s. Those questions can be decided again, either way.", newest.Format(time.RFC3339))
	item("The proposals and deadlines that each member got after its own backup.")
	for _, b := range plan.Backups {
		if b.LostEntries > 0 || b.LostDecisions > 0 {
			item("%d entries and %d decisions that the backup of %s claims, and that nothing proves.", b.LostEntries, b.LostDecisions, b.Member)
		}
		if b.Fault != "" {
			item("Whatever could not be read in the backup of %s: %s.", b.Member, b.Fault)
		}
	}
	if plan.Undoes != "" {
		item("Everything since the restore %s, as these backups are from before it.", plan.Undoes)
	}
	for _, name := range plan.Missing {
		item("Whatever only %s holds, as none of these backups is its own.", name)
	}
	for _, b := range plan.Backups {
		if b.EntriesOnTrust > 0 {
			fmt.Fprintf(table, "The data and order of %d entries are proved, but their idempotency keys and grouping rest on the backup of %s alone.\n", b.EntriesOnTrust, safeText(b.Member))
		}
	}
	if _, err := h.Lineage(); err == nil {
		fmt.Fprintf(table, "This member still has data in %s, which will be moved aside. If it is newer than its backup, take a new backup and plan again.\n", safeText(h.DataDir()))
	}
	fmt.Fprintln(table)
	return table.Flush()
}

func printRestored(cmd *cobra.Command, h *home.Home, setAside string) error {
	if setAside != "" {
		fmt.Fprintf(cmd.OutOrStdout(), "The former data is in %s.\n", safeText(setAside))
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "The member is restored. Start it with `verdict node --dir %s`.\n", safeText(h.Dir))
	return err
}
