"""What the reviews say, in any language and without a trained language model.

`words` splits the texts, and `reviews` keeps them as hashed terms. Among those, `copies` finds the
`families` of texts that are posted again and again, and `topics` the words that bunch in time.
`belonging` tells a crowd's reviews from the usual ones, and `phrases` says what they are about.
"""
