//! Expands a call of one of our `macro_rules!`, which may define public items.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::discouraged::Speculative;
use syn::parse::{Parse, ParseStream, Parser};

/// A part of either side of a rule.
enum Piece {
    Token(TokenTree),
    Group(Delimiter, Vec<Piece>),
    /// Its name, and on the left side its kind, as in `$name:ident`.
    Variable(String, String),
    /// `$(…),*`, with its separator.
    Repeat(Vec<Piece>, Option<TokenTree>),
}

/// A variable's name, its turn in each repetition around it, and what it matched.
type Capture = (String, Vec<usize>, TokenStream);

pub fn expand(rules: TokenStream, call: &TokenStream) -> TokenStream {
    let sides = rules.into_iter().filter_map(|token| match token {
        TokenTree::Group(side) => Some(side.stream()),
        _ => None,
    });
    for [left, right] in sides.collect::<Vec<_>>().as_chunks().0 {
        let (pattern, mut found) = (pieces(left.clone(), true), Vec::new());
        let parser = |input: ParseStream| capture(&pattern, input, &[], &mut found);
        if parser.parse2(call.clone()).is_ok() {
            return write(&pieces(right.clone(), false), &[], &found);
        }
    }
    panic!("no rule matches `{call}`")
}

fn pieces(side: TokenStream, has_kinds: bool) -> Vec<Piece> {
    let (mut tokens, mut all) = (side.into_iter(), Vec::new());
    while let Some(token) = tokens.next() {
        all.push(match token {
            TokenTree::Group(it) => Piece::Group(it.delimiter(), pieces(it.stream(), has_kinds)),
            TokenTree::Punct(it) if it.as_char() == '$' => match tokens.next().unwrap() {
                TokenTree::Group(it) => {
                    let before_count = |token: &TokenTree| !"*+?".contains(&token.to_string());
                    let separator = tokens.by_ref().take_while(before_count).last();
                    Piece::Repeat(pieces(it.stream(), has_kinds), separator)
                }
                name => {
                    let kind = has_kinds.then(|| tokens.nth(1).unwrap().to_string());
                    Piece::Variable(name.to_string(), kind.unwrap_or_default())
                }
            },
            token => Piece::Token(token),
        });
    }
    all
}

fn capture(
    pattern: &[Piece],
    input: ParseStream,
    turns: &[usize],
    found: &mut Vec<Capture>,
) -> syn::Result<()> {
    let require = |holds: bool| holds.then_some(()).ok_or_else(|| input.error("no match"));
    for piece in pattern {
        match piece {
            Piece::Token(token) => {
                require(input.parse::<TokenTree>()?.to_string() == token.to_string())?
            }
            Piece::Group(delimiter, inner) => {
                let group: Group = input.parse()?;
                require(group.delimiter() == *delimiter)?;
                (|input: ParseStream| capture(inner, input, turns, found))
                    .parse2(group.stream())?;
            }
            Piece::Variable(name, kind) => {
                found.push((name.clone(), turns.into(), fragment(kind, input)?))
            }
            Piece::Repeat(inner, separator) => {
                let separator = Vec::from_iter(separator.clone().map(Piece::Token));
                for turn in (0..).take_while(|_| !input.is_empty()) {
                    let (ahead, mut more) = (input.fork(), Vec::new());
                    let turns = [turns, &[turn]].concat();
                    let mut fits = |pattern| capture(pattern, &ahead, &turns, &mut more).is_ok();
                    if !((turn == 0 || fits(&separator)) && fits(inner)) {
                        break;
                    }
                    input.advance_to(&ahead);
                    found.extend(more);
                }
            }
        }
    }
    Ok(())
}

fn fragment(kind: &str, input: ParseStream) -> syn::Result<TokenStream> {
    fn parse<T: Parse + ToTokens>(input: ParseStream) -> syn::Result<TokenStream> {
        Ok(input.parse::<T>()?.into_token_stream())
    }
    match kind {
        "expr" => parse::<syn::Expr>(input).map(|value| quote!((#value))),
        "ident" => parse::<Ident>(input),
        "item" => parse::<syn::Item>(input),
        "lifetime" => parse::<syn::Lifetime>(input),
        "literal" => parse::<syn::Lit>(input),
        "meta" => parse::<syn::Meta>(input),
        "pat" => syn::Pat::parse_multi(input).map(ToTokens::into_token_stream),
        "path" | "ty" => parse::<syn::Type>(input),
        "vis" => parse::<syn::Visibility>(input),
        _ => parse::<TokenTree>(input),
    }
}

fn write(template: &[Piece], turns: &[usize], found: &[Capture]) -> TokenStream {
    let written = template.iter().map(|piece| match piece {
        Piece::Token(token) => quote!(#token),
        Piece::Group(delimiter, inner) => {
            Group::new(*delimiter, write(inner, turns, found)).into_token_stream()
        }
        Piece::Variable(name, _) => {
            let value = found
                .iter()
                .find(|it| it.0 == *name && turns.starts_with(&it.1));
            // `$crate` is the one variable that nothing matches.
            value.map_or(quote!(crate), |it| it.2.clone())
        }
        Piece::Repeat(inner, separator) => {
            let each = (0..).map(|turn| [turns, &[turn]].concat());
            let each = each.take_while(|turns| {
                found
                    .iter()
                    .any(|it| it.1.starts_with(turns) && uses(inner, &it.0))
            });
            let each = each.map(|turns| write(inner, &turns, found));
            each.reduce(|before, next| quote!(#before #separator #next))
                .unwrap_or_default()
        }
    });
    written.collect()
}

fn uses(template: &[Piece], variable: &str) -> bool {
    template.iter().any(|piece| match piece {
        Piece::Token(_) => false,
        Piece::Variable(name, _) => name == variable,
        Piece::Group(_, inner) | Piece::Repeat(inner, _) => uses(inner, variable),
    })
}
