// Package distant tests real members, on real sockets and disks, whose links are distant
// or narrow. The tests assert counts and events. The benchmarks measure time.
//
//	VERDICT_DISTANT=1 go test ./internal/test/distant -parallel 4
//	go test ./internal/test/distant -run none -bench . -benchtime 1x
package distant
