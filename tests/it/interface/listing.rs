//! A line of text for each item, member and trait implementation that another crate can reach.
//!
//! Types go by their public paths and parameters have no names, so that a line changes only when
//! the interface does. A type that a signature uses but no path exports is listed as `crate::_::Name`.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::punctuated::Punctuated;
use syn::{Attribute, Fields, FnArg, ImplItem, Item, ItemImpl, Signature, TraitItem, Visibility};

use super::sources::{Entry, Sources, has, join};

pub fn lines(sources: &Sources, with_hidden: bool) -> BTreeSet<String> {
    let mut listing = Listing {
        sources,
        with_hidden,
        public_paths: BTreeMap::new(),
        waiting: Vec::new(),
        lines: BTreeSet::new(),
    };
    listing.export("", "");
    let entries = sources.modules.values().flatten();
    let blocks = entries.filter_map(|entry| match &entry.item {
        Item::Impl(block) if listing.shows(&block.attrs) => {
            let (own, name) = (&block.self_ty, block.trait_.as_ref().map(|it| &it.0));
            let mut types = Vec::new();
            listing.text(&entry.module, quote!(#own: #name), &mut |entry| {
                types.push(entry.path());
                String::new()
            });
            Some((entry.module.as_str(), block, types))
        }
        _ => None,
    });
    // A block counts once all our types and traits in its heading are listed.
    let mut blocks: Vec<_> = blocks.collect();
    while let Some(entry) = listing.waiting.pop() {
        listing.item(entry);
        let (ready, rest) = blocks.into_iter().partition(|(.., types)| {
            types.contains(&entry.path())
                && types.iter().all(|it| listing.public_paths.contains_key(it))
        });
        blocks = rest;
        for (module, block, types) in ready {
            listing.block(module, &listing.public_paths[&types[0]].clone(), block);
        }
    }
    listing.lines
}

struct Listing<'a> {
    sources: &'a Sources,
    with_hidden: bool,
    /// By the path of the definition.
    public_paths: BTreeMap<String, String>,
    /// Items that have a public path, and no lines yet.
    waiting: Vec<&'a Entry>,
    lines: BTreeSet<String>,
}

impl<'a> Listing<'a> {
    fn shows(&self, attributes: &[Attribute]) -> bool {
        self.with_hidden || !has(attributes, "doc(hidden)")
    }

    /// Gives public paths to what `module` exports. Any further path to an item is listed as an alias.
    fn export(&mut self, module: &str, public: &str) {
        let (sources, with_hidden) = (self.sources, self.with_hidden);
        let is_shown = |entry: &Entry| entry.is_public && (with_hidden || !entry.is_hidden);
        let mut entries: Vec<_> = sources.entries(module).filter(|it| is_shown(it)).collect();
        entries.sort_by_key(|entry| (entry.is_hidden, entry.import.is_some()));
        for entry in entries {
            assert!(entry.name != "*", "{module} must name what it exports");
            let path = join(public, &entry.name);
            let target = entry.import.clone().unwrap_or(vec![entry.name.clone()]);
            let (item, inner) = (
                sources.item(module, &target),
                sources.module(module, &target),
            );
            // Modules have a namespace of their own.
            let key = item
                .map(Entry::path)
                .or(inner.as_ref().map(|it| format!("mod {it}")));
            match (
                key.map(|key| self.public_paths.entry(key).or_insert(path.clone())),
                item,
            ) {
                (_, Some(item)) if !is_shown(item) => {}
                (None, _) => _ = self.lines.insert(format!("{path} = {}", target.join("::"))),
                (Some(first), _) if *first != path => {
                    _ = self.lines.insert(format!("{path} = {first}"))
                }
                (_, Some(item)) => self.waiting.push(item),
                (_, None) => {
                    self.lines.insert(format!("{path} mod"));
                    self.export(&inner.unwrap(), &path);
                }
            }
        }
    }

    fn item(&mut self, entry: &'a Entry) {
        let path = self.public_paths[&entry.path()].clone();
        // Members, by the rest of their paths. The item itself has an empty one.
        let mut members: Vec<(String, &[Attribute], TokenStream)> = Vec::new();
        let (attributes, tokens) = match &entry.item {
            Item::Const(syn::ItemConst { attrs, ty, .. }) => (attrs, quote!(const #ty)),
            Item::Static(syn::ItemStatic { attrs, ty, .. }) => (attrs, quote!(static #ty)),
            Item::Type(syn::ItemType {
                attrs,
                generics,
                ty,
                ..
            }) => (attrs, quote!(type #generics = #ty)),
            Item::Fn(it) => (&it.attrs, signature(&it.sig)),
            Item::Macro(it) => (&it.attrs, quote!(macro)),
            Item::Struct(syn::ItemStruct {
                attrs,
                generics,
                fields,
                ..
            }) => {
                let is_public = |field: &syn::Field| matches!(field.vis, Visibility::Public(_));
                for (field, name) in fields
                    .iter()
                    .zip(fields.members())
                    .filter(|it| is_public(it.0))
                {
                    let ty = &field.ty;
                    members.push((format!(".{}", quote!(#name)), &field.attrs, quote!(#ty)));
                }
                // A `non_exhaustive` struct may gain a private field and break nobody.
                let is_open = has(attrs, "non_exhaustive") || fields.iter().all(is_public);
                let rest = (!is_open).then(|| quote!(with private fields));
                (attrs, quote!(struct #generics #rest))
            }
            Item::Enum(syn::ItemEnum {
                attrs,
                generics,
                variants,
                ..
            }) => {
                for syn::Variant {
                    attrs,
                    ident,
                    fields,
                    ..
                } in variants
                {
                    let (names, types) = (fields.members(), fields.iter().map(|it| &it.ty));
                    let tokens = match fields {
                        Fields::Named(_) => quote!(variant { #(#names: #types),* }),
                        Fields::Unnamed(_) => quote!(variant(#(#types),*)),
                        Fields::Unit => quote!(variant),
                    };
                    members.push((format!("::{ident}"), attrs, tokens));
                }
                (attrs, quote!(enum #generics))
            }
            Item::Trait(syn::ItemTrait {
                attrs,
                generics,
                colon_token,
                supertraits,
                items,
                ..
            }) => {
                for item in items {
                    let (name, attrs, tokens, is_provided) = match item {
                        TraitItem::Fn(it) => (
                            &it.sig.ident,
                            &it.attrs,
                            signature(&it.sig),
                            it.default.is_some(),
                        ),
                        TraitItem::Const(syn::TraitItemConst {
                            attrs,
                            ident,
                            ty,
                            default,
                            ..
                        }) => (ident, attrs, quote!(const #ty), default.is_some()),
                        TraitItem::Type(syn::TraitItemType {
                            attrs,
                            ident,
                            colon_token,
                            bounds,
                            ..
                        }) => (ident, attrs, quote!(type #colon_token #bounds), false),
                        other => panic!("cannot list `{}`", quote!(#other)),
                    };
                    let required = (!is_provided).then(|| quote!(required));
                    members.push((format!("::{name}"), attrs, quote!(#required #tokens)));
                }
                (attrs, quote!(trait #generics #colon_token #supertraits))
            }
            other => panic!("cannot list `{}`", quote!(#other)),
        };
        for derive in attributes.iter().filter(|it| it.path().is_ident("derive")) {
            let names =
                derive.parse_args_with(Punctuated::<syn::Path, syn::Token![,]>::parse_terminated);
            for name in names.unwrap() {
                members.push((String::new(), &[], quote!(impl #name)));
            }
        }
        members.push((String::new(), attributes, tokens));
        for (rest, attributes, tokens) in members {
            self.line(&entry.module, &format!("{path}{rest}"), attributes, tokens);
        }
    }

    /// Lists an `impl` block under `owner`, the first of our types or traits in its heading.
    fn block(&mut self, module: &str, owner: &str, block: &ItemImpl) {
        let (own, generics, clause) = (
            &block.self_ty,
            &block.generics,
            &block.generics.where_clause,
        );
        let is_plain = generics.type_params().next().is_none()
            && matches!(&**own, syn::Type::Path(it) if owner.ends_with(&format!("::{}", it.path.segments.last().unwrap().ident)));
        if let Some((name, _)) = &block.trait_ {
            let types = block.items.iter().filter_map(|item| match item {
                ImplItem::Type(syn::ImplItemType { ident, ty, .. }) => {
                    Some(quote!(, type #ident = #ty))
                }
                _ => None,
            });
            let heading = match is_plain {
                // As a derived one is listed, without its lifetime.
                true if name.segments.last().unwrap().ident == "Deserialize" => {
                    quote!(impl Deserialize)
                }
                true => quote!(impl #name),
                false => quote!(impl #generics #name for #own #clause),
            };
            return self.line(module, owner, &[], quote!(#heading #(#types)*));
        }
        let condition = (!is_plain).then(|| quote!(in impl #generics #own #clause));
        for item in &block.items {
            let (name, attributes, visibility, tokens) = match item {
                ImplItem::Fn(it) => (&it.sig.ident, &it.attrs, &it.vis, signature(&it.sig)),
                ImplItem::Const(syn::ImplItemConst {
                    attrs,
                    vis,
                    ident,
                    ty,
                    ..
                }) => (ident, attrs, vis, quote!(const #ty)),
                other => panic!("cannot list `{}`", quote!(#other)),
            };
            if matches!(visibility, Visibility::Public(_)) && !has(attributes, "cfg(test)") {
                self.line(
                    module,
                    &format!("{owner}::{name}"),
                    attributes,
                    quote!(#tokens #condition),
                );
            }
        }
    }

    fn line(&mut self, module: &str, path: &str, attributes: &[Attribute], tokens: TokenStream) {
        if !self.shows(attributes) {
            return;
        }
        let open = has(attributes, "non_exhaustive").then(|| quote!(non_exhaustive));
        let own_crate = path.split_inclusive("::").next().unwrap();
        let mut unlisted = Vec::new();
        let text = self.text(module, quote!(#open #tokens), &mut |entry| {
            let public = self
                .public_paths
                .get(&entry.path())
                .cloned()
                .unwrap_or_else(|| {
                    let public = format!(
                        "{}::_::{}",
                        entry.module.split("::").next().unwrap(),
                        entry.name
                    );
                    unlisted.push((entry, public.clone()));
                    public
                });
            public.trim_start_matches(own_crate).into()
        });
        self.lines.insert(format!("{path} {text}"));
        for (entry, public) in unlisted {
            if self.public_paths.insert(entry.path(), public).is_none() {
                self.waiting.push(entry);
            }
        }
    }

    /// The tokens as rustfmt spaces them. `name` writes our types, aliases are written out, and
    /// other types lose their modules.
    fn text(
        &self,
        module: &str,
        tokens: TokenStream,
        name: &mut dyn FnMut(&'a Entry) -> String,
    ) -> String {
        let (mut text, mut path) = (String::new(), Vec::new());
        let mut tokens = tokens.into_iter().peekable();
        while let Some(token) = tokens.next() {
            let word = token.to_string();
            let is_joint = |token: &TokenTree| matches!(token, TokenTree::Punct(it) if it.as_char() == ':' && it.spacing() == Spacing::Joint);
            match &token {
                TokenTree::Ident(_)
                    if word.starts_with(char::is_lowercase)
                        && tokens.peek().is_some_and(is_joint) =>
                {
                    path.push(word);
                    tokens.nth(1);
                }
                TokenTree::Ident(_) | TokenTree::Literal(_) => {
                    let is_type = word.starts_with(char::is_uppercase) && !text.ends_with("::");
                    let is_spaced =
                        ["mut", "const", "static", "for"].contains(&&*word) || text.ends_with('\'');
                    if text.ends_with(|c: char| c.is_alphanumeric() || ">)]".contains(c)) {
                        text.push(' ');
                    }
                    path.push(word.clone());
                    text += &match is_type.then(|| self.sources.item(module, &path)).flatten() {
                        Some(Entry {
                            module,
                            item: Item::Type(alias),
                            ..
                        }) if alias.generics.params.is_empty() => {
                            self.text(module, alias.ty.to_token_stream(), name)
                        }
                        ours => ours.map_or(word, &mut *name),
                    };
                    text.extend(is_spaced.then_some(' '));
                    path.clear();
                }
                TokenTree::Group(group) => {
                    let inner = self.text(module, group.stream(), name);
                    text += &match group.delimiter() {
                        Delimiter::Brace => format!(" {{ {inner} }}"),
                        Delimiter::Bracket => format!("[{inner}]"),
                        _ => format!("({inner})"),
                    };
                }
                TokenTree::Punct(sign) => {
                    text += &match sign.as_char() {
                        ':' if is_joint(&token) => tokens.next().map_or(word, |_| "::".into()),
                        '-' => tokens.next().map_or(word, |_| " -> ".into()),
                        ',' | ';' | ':' => word + " ",
                        '+' | '=' => format!(" {word} "),
                        _ => word,
                    }
                }
            }
        }
        let tidy = text
            .replace("  ", " ")
            .replace(" >", ">")
            .replace(" ,", ",");
        tidy.trim_end_matches([',', ' ']).into()
    }
}

fn signature(signature: &Signature) -> TokenStream {
    let Signature {
        constness,
        generics,
        output,
        ..
    } = signature;
    let inputs = signature.inputs.iter().map(|input| match input {
        FnArg::Receiver(it) if quote!(#it).to_string() == "mut self" => quote!(self),
        FnArg::Receiver(it) => quote!(#it),
        FnArg::Typed(it) => it.ty.to_token_stream(),
    });
    let clause = &generics.where_clause;
    quote!(#constness fn #generics (#(#inputs),*) #output #clause)
}
