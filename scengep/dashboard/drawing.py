"""The report's blocks, drawn by streamlit. Users' text never passes as Markdown or HTML."""

import re
from collections.abc import Iterable

import streamlit as st

from scengep.report.blocks import Block, Chart
from scengep.report.dispatch import Choice, Dispatch
from scengep.report.headlines import headlines, verdict
from scengep.report.page import render_listing
from scengep.report.sections import money_of, sections_of
from scengep.result import Result


def plain(text: object) -> str:
    """For labels that streamlit reads as Markdown. Screen readers speak the escapes, so harmless marks get none."""
    return re.sub(r"(?![,()%/])([!-/:-@\[-`{-~])", r"\\\1", str(text))


def draw_blocks(blocks: Iterable[Block], key: str) -> None:
    free = []
    for place, block in enumerate(blocks):
        if block.wide:
            free = [st.container()]
        elif not free:
            free = list(st.columns(2))
        with free.pop(0), st.container(border=True):
            st.markdown(f"**{plain(block.title)}**")
            if block.caption:
                st.caption(plain(block.caption))
            if isinstance(block, Chart):
                drawn = _chosen(block.dispatch, key).figure if block.dispatch else block.figure
                figure = {**drawn, "layout": {"template": "none", **drawn["layout"]}}
                st.plotly_chart(figure, theme=None, key=f"{key} {place}", config={"displaylogo": False})
            else:
                st.html(render_listing(block))


def _chosen(dispatch: Dispatch, key: str) -> Chart:
    first, second, third = st.columns(3)
    titles = [f"{number}: {dispatch.steps.title(week)}" for number, week in enumerate(dispatch.steps.weeks, 1)]
    scenario = first.selectbox("Scenario", dispatch.scenarios, key=f"{key} scenario")
    zone = second.selectbox("Zone", list(dispatch.zones), key=f"{key} zone")
    week = third.selectbox("Week", titles, dispatch.hardest_week(dispatch.scenarios[0]), key=f"{key} week")
    return dispatch.chart(Choice(scenario, zone, titles.index(week) + 1))


def draw_result(result: Result, key: str) -> None:
    money = money_of(result)
    figures = headlines(result.summary, money)
    for column, (title, value, remark) in zip(st.columns(len(figures)), figures, strict=True):
        with column.container(border=True):
            st.caption(plain(title))
            st.markdown(f"#### {plain(value)}", anchors=False)
            st.caption(plain(remark))
    st.info(plain(verdict(result.summary, money)))
    for title, blocks in sections_of(result).items():
        if found := list(blocks):
            st.subheader(title, anchor=False)
            draw_blocks(found, f"{key} {title}")
    if notes := result.summary.get("notes"):
        st.subheader("Notes", anchor=False)
        st.text("\n".join(notes))
