package main

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/crypto/dkg"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// ceremonyResult is what `verdict dkg --json` prints.
type ceremonyResult struct {
	Finished       bool   `json:"finished"`
	Fingerprint    string `json:"fingerprint,omitempty"`
	ClusterID      string `json:"cluster_id,omitempty"`
	CertificateKey string `json:"certificate_key,omitempty"`
	*dkg.Failure
}

func newDKGCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dkg --dir DIR",
		Short: "Make a bls-threshold cluster's keys together with the other members",
		Long: `Run this once at every member of a bls-threshold cluster, before "verdict node".
It waits for all the others. No machine ever holds a group secret.

It ends by writing this member's shares to threshold.key and the group keys to
cluster.toml. If it fails, it says who was missing or cheated, and can be run
again. If only some members finished, copy ceremony.receipt from one of them
into the folder of each that did not, and run it again there.`,
		Example: "  verdict dkg --dir member",
		Args:    cobra.NoArgs,
	}
	dir := folderFlag(cmd, "the member's folder")
	timeout := cmd.Flags().Duration("timeout", 10*time.Minute, "how long to wait for the other members")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *timeout <= 0 {
			return usagef("--timeout must be above 0, not %s", *timeout)
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), *timeout)
		defer cancel()
		r, err := dkg.Run(ctx, dir.String(), dkg.Options{
			// Absent peers are usual here, and progress names them. A mismatch is still logged.
			Logger:   newLogger(cmd, slog.LevelError),
			Progress: func(p dkg.Progress) { fmt.Fprintln(cmd.ErrOrStderr(), safeText(p.String())) },
		})
		if failure, ok := errors.AsType[*dkg.Failure](err); ok && *asJSON {
			return errors.Join(err, printJSON(cmd, ceremonyResult{Failure: failure}))
		} else if err != nil {
			return err
		}
		return printCeremony(cmd, r, *asJSON)
	}
	return cmd
}

func printCeremony(cmd *cobra.Command, r *roster.Roster, asJSON bool) error {
	result := ceremonyResult{
		Finished:       true,
		Fingerprint:    r.Fingerprint(),
		ClusterID:      fmt.Sprintf("%x", r.ID()),
		CertificateKey: base64.StdEncoding.EncodeToString(r.Group.CertificateKey()),
	}
	if asJSON {
		return printJSON(cmd, result)
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "The key ceremony has finished: every member signed the same keys.\nFingerprint: %s\nBack up threshold.key, and start this member with `verdict node`.\n", result.Fingerprint)
	return err
}
