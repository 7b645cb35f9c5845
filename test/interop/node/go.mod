// Some npm packages ship Go files. This boundary keeps them out of `go test ./...`.
module github.com/usher-sso/usher/test/interop/node

go 1.26.0
