package relay

import "context"

type freeingKey struct{}

// Freeing returns a context under which a [Service] puts blocks with
// [dhash.Node.PutFreeing], so that a full ring takes them.
func Freeing(ctx context.Context) context.Context { return context.WithValue(ctx, freeingKey{}, true) }

func isFreeing(ctx context.Context) bool { return ctx.Value(freeingKey{}) != nil }
