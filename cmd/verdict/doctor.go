package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/setup/doctor"
)

func newDoctorCommand() *cobra.Command {
	var options doctor.Options
	cmd := &cobra.Command{
		Use:   "doctor --dir FOLDER",
		Short: "Check a member's files, disk and peers, and say how to mend what is wrong",
		Long: `Check a member's files, permissions, data, disk and listeners, and connect to each
peer. The member may be running or stopped. The exit code is 1 if there is a
problem, and 0 if there are only warnings.`,
		Args: cobra.NoArgs,
	}
	dir := memberFolderFlag(cmd)
	cmd.Flags().BoolVar(&options.Offline, "offline", false, "do not connect to the peers")
	cmd.Flags().BoolVar(&options.Join, "join", false, "check a member that has yet to join, as \"verdict node --join\" would start it")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		options.Status = func(ctx context.Context) (client.Status, error) {
			c, err := memberFlags{dir: string(*dir)}.connect(false)
			if err != nil {
				return client.Status{}, err
			}
			return c.Status(ctx)
		}
		report := doctor.Examine(cmd.Context(), string(*dir), options)
		err := cmd.Context().Err()
		if err != nil {
			return err
		}
		problems := report.Count(doctor.Problem)
		if *asJSON {
			err = printJSON(cmd, map[string]any{"ok": problems == 0, "findings": report})
		} else {
			err = printFindings(cmd, report)
		}
		if err == nil && problems > 0 {
			return exitStatus(exitFailure)
		}
		return err
	}
	return cmd
}

func printFindings(cmd *cobra.Command, report doctor.Report) error {
	table := newTable(cmd)
	for _, finding := range report {
		fmt.Fprintf(table, "%s\t%s\t%s\n", finding.Level, safeText(finding.Check), safeText(finding.Detail))
		if finding.Remedy != "" {
			fmt.Fprintf(table, "\t\tto mend: %s\n", safeText(finding.Remedy))
		}
	}
	fmt.Fprintf(table, "\nProblems: %d. Warnings: %d.\n", report.Count(doctor.Problem), report.Count(doctor.Warning))
	return table.Flush()
}
