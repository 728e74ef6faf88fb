package backup

import (
	"archive/tar"
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

// unpacked is a backup that its member has signed. That member may be a liar.
type unpacked struct {
	Manifest
	epoch  *roster.Roster // that the manifest names
	file   string
	digest []byte
	dir    string // holds its two archives
	// Only the restoring member's own are read.
	deadlines, votes [][]byte
}

func (b *unpacked) author() roster.Member { return b.epoch.Members[b.Member] }

func (b *unpacked) isOf(h *home.Home) bool { return b.author().Key == h.Key.Public() }

// unpackFile reads a backup of a member of h's cluster, and makes its archives in dir.
func unpackFile(ctx context.Context, h *home.Home, file, dir string) (*unpacked, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	b := &unpacked{file: file, dir: dir}
	if err := b.read(h, disk.OS, cancellableReader{ctx, f}); err != nil {
		return nil, fmt.Errorf("the backup %s: %w", file, err)
	}
	return b, nil
}

func (b *unpacked) read(h *home.Home, fsys disk.FS, in io.Reader) error {
	parts := partReader{tar.NewReader(bufio.NewReaderSize(in, bufferSize)), sha256.New()}
	text, err := parts.readAll(manifestPart, maxSmallPart)
	if err != nil {
		return fmt.Errorf("it is not a file that `verdict backup` wrote: %w", err)
	}
	if err := b.readManifest(h, text); err != nil {
		return err
	}
	if b.deadlines, err = parts.readRecords(deadlinesPart, b.isOf(h)); err != nil {
		return err
	}
	if b.votes, err = parts.readRecords(votesPart, b.isOf(h)); err != nil {
		return err
	}
	for _, name := range []string{logPart, decisionsPart} {
		content, size, err := parts.next(name)
		if err == nil {
			err = archive.Import(fsys, filepath.Join(b.dir, name), "its part "+name, content, size)
		}
		if err != nil {
			return err
		}
	}
	if err := b.readSnapshots(fsys, parts); err != nil {
		return err
	}
	b.digest = parts.digest.Sum(nil)
	signature, err := parts.readAll(signaturePart, maxSmallPart)
	if err != nil {
		return err
	}
	if !b.epoch.Verifier().Verify(sign.Check{Member: b.Member, Message: signedMessage(b.epoch.ID(), b.digest), Signature: signature}) {
		return fmt.Errorf("it is damaged or was altered: the signature of %q does not fit it", b.author().Name)
	}
	return nil
}

func (b *unpacked) readManifest(h *home.Home, text []byte) error {
	err := json.Unmarshal(text, &b.Manifest)
	b.epoch = h.Roster
	for b.epoch != nil && b.epoch.Fingerprint() != b.Fingerprint {
		b.epoch = b.epoch.Before
	}
	switch {
	case b.Version > snapshotVersion:
		return fmt.Errorf("it has format version %d, and this program reads versions up to %d", b.Version, snapshotVersion)
	case err != nil || b.Version < version || len(b.Snapshots) > maxSnapshots:
		return fmt.Errorf("its part %s is damaged", manifestPart)
	case b.epoch == nil:
		return fmt.Errorf("it is of another cluster, or of a later epoch than the cluster file, with the fingerprint %.50q", b.Fingerprint)
	case b.Member < 0 || b.Member >= len(b.epoch.Members):
		return fmt.Errorf("it is of member %d, and the cluster has no such member", b.Member)
	}
	return nil
}

// partReader reads a backup's parts in their order, and digests them.
type partReader struct {
	files  *tar.Reader
	digest hash.Hash
}

func (r partReader) next(name string) (content io.Reader, size int64, err error) {
	header, err := r.files.Next()
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return nil, 0, fmt.Errorf("it ends before its part %s", name)
	case err != nil:
		return nil, 0, err
	case header.Name != name || header.Typeflag != tar.TypeReg:
		return nil, 0, fmt.Errorf("it has %.50q in place of its part %s", header.Name, name)
	}
	beginPart(r.digest, header.Size)
	return io.TeeReader(r.files, r.digest), header.Size, nil
}

func (r partReader) copy(to io.Writer, name string, limit int64) error {
	content, size, err := r.next(name)
	if err != nil {
		return err
	}
	if size > limit {
		return fmt.Errorf("its part %s has %d bytes, and the limit is %d", name, size, limit)
	}
	if _, err = io.Copy(to, content); errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("it ends within its part %s", name)
	}
	return err
}

func (r partReader) readAll(name string, limit int64) ([]byte, error) {
	var content bytes.Buffer
	err := r.copy(&content, name, limit)
	return content.Bytes(), err
}

func (r partReader) readRecords(name string, wanted bool) ([][]byte, error) {
	if !wanted {
		return nil, r.copy(io.Discard, name, wal.MaxSize)
	}
	data, err := r.readAll(name, wal.MaxSize)
	if err != nil {
		return nil, err
	}
	return decodeRecords(data)
}

type cancellableReader struct {
	ctx context.Context
	io.Reader
}

func (r cancellableReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}
