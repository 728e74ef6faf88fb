//go:build !unix

package daemon

import "os"

var meaningless []os.Signal

func ignoreQuietly() {}
