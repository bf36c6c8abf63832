-- The tally: who must still agree to a request.
--
-- A request needs `quorum` yeses in all, and so many from each group in its `demands`. One yes counts for the quorum
-- and for each group that its giver belongs to.
--
-- A yes fills one member's place: the voter's own, or that of a member whose deputy they are. A proposal's `backers`
-- are those places. At a mandatory gate, one of the yeses must have been cast by an owner or a co-owner. So it is for
-- an edit that no group's rule covers and the policy does not allow, or an approver could turn a request of their group
-- into any other. Guarded by `an_approver_cannot_edit_a_request_out_of_their_group_alone`.
--
-- Only yeses for the same inputs count together. A proposal is one version of the inputs, as they were asked or as
-- someone edited them, with the people who back it. A proposal that is an edit must also meet what the rules ask of
-- that edit.
--
-- An `agents.proposal` holds all that its tally depends on, so in a list, requests with equal proposals share one
-- tally. These functions set `jit = off` because Postgres guesses a hundred groups for any request, and would spend
-- milliseconds on compiling their queries.


-- Internal: whose yes counts ---------------------------------------------------------------------------------

create or replace function agents.takes_votes(p_run agents.team_runs)
returns boolean language sql immutable as $$
    select p_run.quorum > 1 or p_run.has_votes is true
$$;

-- Whether it stands at a mandatory gate. The ask works that out, and an older request goes by its reason.
create or replace function agents.needs_owner(p_run agents.team_runs)
returns boolean language sql immutable as $$
    select coalesce(p_run.needs_owner, p_run.gate_reason in ('mandatory_gate', 'spending_limit', 'similar_to_gate'))
$$;

-- These people, with their deputies and with the members whose deputies they are.
create or replace function agents.with_deputies(p_ai_lenser_id uuid, p_lenser_ids uuid[])
returns uuid[] language plpgsql stable strict as $$
begin
    return p_lenser_ids || array(
        select unnest(array[lenser_id, deputy_id]) from agents.serving_deputies_v
        where ai_lenser_id = p_ai_lenser_id and array[lenser_id, deputy_id] && p_lenser_ids order by 1);
end
$$;

-- The people whose yes never counts. A bar on a member or on their deputy holds for both.
create or replace function agents.barred_from(p_run agents.team_runs)
returns uuid[] language sql stable as $$
    select agents.with_deputies(p_run.ai_lenser_id, p_run.barred)
$$;

-- When someone last joined the workspace, or was put into a group. A new request keeps this as its `roster_at`.
create or replace function agents.last_joined_at(p_ai_lenser_id uuid)
returns timestamptz language plpgsql stable set enable_seqscan = off as $$
begin
    return greatest(
        (select max(created_at) from agents.ownerships where ai_lenser_id = p_ai_lenser_id),
        (select max(created_at) from agents.group_members where ai_lenser_id = p_ai_lenser_id),
        (select max(created_at) from agents.expected_members where ai_lenser_id = p_ai_lenser_id));
end
$$;

-- Nobody counts for a request who joined the workspace or a group after this.
create or replace function agents.roster_at(p_run agents.team_runs)
returns timestamptz language sql immutable as $$
    select coalesce(p_run.roster_at, p_run.created_at)
$$;

-- An edit can bring in a group that is newer than the request. Of that, the members with whom it began count.
create or replace function agents.is_founding_member(p_member agents.group_members, p_roster_at timestamptz)
returns boolean language plpgsql stable as $$
begin
    return exists (
        select from agents.groups g, agents.ownerships o
        where g.id = p_member.group_id and p_member.created_at <= g.created_at
          and (o.lenser_id, o.ai_lenser_id) = (p_member.lenser_id, p_member.ai_lenser_id)
          and o.created_at <= p_roster_at);
end
$$;

-- Everyone whose yes to this proposal can count for this group.
create or replace function agents.eligible_members(p_proposal agents.proposal, p_group_id text)
returns table (lenser_id uuid) language sql stable as $$
    select s.lenser_id from agents.group_members s
    where s.group_id = p_group_id::uuid and (s.lenser_id = any (p_proposal.barred)) is not true
      and (s.created_at <= p_proposal.roster_at or agents.is_founding_member(s, p_proposal.roster_at))
$$;

-- The people whom this group still expects, and whose yes to this proposal will count once they are in it.
create or replace function agents.expected_in(p_proposal agents.proposal, p_group_id text)
returns table (handle text) language sql stable as $$
    select e.handle from agents.expected_members e
    where e.group_id = p_group_id::uuid and e.created_at <= p_proposal.roster_at
$$;

-- The owners and co-owners whose yes to this proposal can count.
create or replace function agents.eligible_owners(p_proposal agents.proposal)
returns table (lenser_id uuid) language sql stable as $$
    select o.lenser_id from agents.ownerships o
    where o.ai_lenser_id = p_proposal.ai_lenser_id and agents.manages(o.role)
      and o.created_at <= p_proposal.roster_at and (o.lenser_id = any (p_proposal.barred)) is not true
$$;

-- The approvers whose yes to this proposal can count: those in its groups, or else the one whose agent asked.
create or replace function agents.eligible_approvers(p_proposal agents.proposal)
returns table (lenser_id uuid) language sql stable as $$
    select o.lenser_id from agents.ownerships o
    where o.ai_lenser_id = p_proposal.ai_lenser_id and o.role = 'approver' and o.lenser_id in (
        select s.lenser_id from jsonb_object_keys(p_proposal.demands) as key, agents.eligible_members(p_proposal, key) s
        union all select p_proposal.own_approver where p_proposal.demands is null)
$$;

-- Whether this person's yes counts for one of the groups in `p_demands`.
create or replace function agents.counts_for_a_group(p_proposal agents.proposal, p_demands jsonb, p_lenser_id uuid)
returns boolean language plpgsql stable set jit = off as $$
begin
    return exists (
        select from jsonb_object_keys(p_demands) as key, lateral (
            select from agents.eligible_members(p_proposal, key) where lenser_id = p_lenser_id limit 1) as member);
end
$$;


-- Internal: proposals ----------------------------------------------------------------------------------------

-- The largest number for each group. Null when there is none.
create or replace function agents.strictest_demands(p_demands jsonb[])
returns jsonb language plpgsql immutable as $$
begin
    return (select jsonb_object_agg(key, most) from (
        select key, max(value::integer) as most from unnest(p_demands) as demands, jsonb_each(demands) group by key
    ) as each_group);
end
$$;

-- The proposal of these people, if they backed the request as it was asked. Without a quorum or a group, a newcomer
-- counts too.
create or replace function agents.proposal_as_asked(r agents.team_runs, p_backers uuid[])
returns agents.proposal language sql stable as $$
    select row(
        r.ai_lenser_id, case when r.quorum = 1 and r.demands is null then 'infinity' else agents.roster_at(r) end,
        agents.barred_from(r), p_backers, r.quorum, r.demands, agents.needs_owner(r), r.own_approver)::agents.proposal
$$;

-- Each proposal with the digest of its inputs. Before the first vote there is one, with no backers and no digest.
create or replace function agents.proposals(r agents.team_runs)
returns table (digest text, proposal agents.proposal) language sql stable as $$
    select yeses.digest, row(
        r.ai_lenser_id, agents.roster_at(r), agents.barred_from(r), coalesce(yeses.backers, '{}'),
        greatest(r.quorum, yeses.quorum),
        case when yeses.demands is null then r.demands else agents.strictest_demands(yeses.demands || r.demands) end,
        (agents.needs_owner(r) or yeses.needs_owner is true) and yeses.has_owner is not true, r.own_approver
    )::agents.proposal
    from (select) as one left join (
        select v.inputs_digest as digest, bool_or(v.is_owners) as has_owner, bool_or(v.needs_owner) as needs_owner,
               array_agg(coalesce(v.in_place_of, v.lenser_id) order by v.voted_at) as backers,
               max(v.quorum) as quorum, array_agg(v.demands) filter (where v.demands is not null) as demands
        from agents.votes v where v.team_run_id = r.id group by v.inputs_digest
    ) as yeses on true
$$;

create or replace function agents.all_proposals(p_run agents.team_runs)
returns agents.proposal[] language plpgsql stable as $$
begin
    return array(select proposal from agents.proposals(p_run) order by digest collate "C");
end
$$;

-- The proposal for the inputs with this digest, which may have no backers yet.
create or replace function agents.proposal_for(p_run agents.team_runs, p_digest text)
returns agents.proposal language plpgsql stable as $$
declare
    v_proposal agents.proposal;
begin
    select (proposal).* into v_proposal from agents.proposals(p_run) where digest = p_digest;
    if not found then
        v_proposal := agents.proposal_as_asked(p_run, '{}');
        v_proposal.roster_at := agents.roster_at(p_run); -- an edit may bring in a quorum or a group
    end if;
    return v_proposal;
end
$$;


-- Internal: what a proposal still needs ----------------------------------------------------------------------

-- {group id: yeses still needed}. Null when no group lacks any.
create or replace function agents.lacking(p_proposal agents.proposal)
returns jsonb language plpgsql stable set jit = off as $$
begin
    if p_proposal.backers = '{}' or p_proposal.demands is null then
        return p_proposal.demands;
    end if;
    return (
        select jsonb_object_agg(key, value::integer - given)
        from jsonb_each(p_proposal.demands), lateral (
            select count(*) as given from agents.eligible_members(p_proposal, key)
            where lenser_id = any (p_proposal.backers)
        ) as yeses
        where given < value::integer);
end
$$;

-- How many more people would give the yeses in `p_lacking`, taking first whoever is in the most groups that lack one.
create or replace function agents.people_needed(p_proposal agents.proposal, p_lacking jsonb)
returns integer language plpgsql stable set jit = off as $$
declare
    v_left integer[] := array(select value::integer from jsonb_each(p_lacking));
    -- Each of these has a bit for each group, in the order of `v_left`.
    v_none varbit := repeat('0', cardinality(v_left))::varbit;
    v_open varbit := ~v_none;
    v_people varbit[];
    v_next integer;
    v_chosen integer := 0;
begin
    if cardinality(v_left) < 2 then
        return coalesce(v_left[1], 0);
    end if;
    v_people := array(
        select bit_or(set_bit(v_none, place::integer - 1, 1))
        from jsonb_object_keys(p_lacking) with ordinality as lacking (key, place),
             lateral (select lenser_id from agents.eligible_members(p_proposal, key) offset 0) as member
        where lenser_id <> all (p_proposal.backers)
        group by lenser_id having count(*) > 1 order by lenser_id);
    loop
        select place into v_next from unnest(v_people) with ordinality as person (groups, place)
        where bit_count(groups & v_open) > 1 order by bit_count(groups & v_open) desc, place limit 1;
        exit when not found;
        for v_group in 1 .. cardinality(v_left) loop
            continue when get_bit(v_people[v_next] & v_open, v_group - 1) = 0;
            v_left[v_group] := v_left[v_group] - 1;
            v_open := set_bit(v_open, v_group - 1, least(v_left[v_group], 1));
        end loop;
        v_people[v_next] := v_none;
        v_chosen := v_chosen + 1;
    end loop;
    -- Nobody who is left is in two groups that lack a yes, so each of those yeses takes a person.
    return v_chosen + (select sum(yeses) from unnest(v_left) as yeses);
end
$$;

-- Whether the quorum needs more people than the groups will bring, so that any member's yes helps.
create or replace function agents.needs_any_member(p_proposal agents.proposal)
returns boolean language plpgsql stable as $$
declare
    v_places integer := p_proposal.quorum - cardinality(p_proposal.backers);
    v_lacking jsonb;
begin
    -- One group fills the quorum alone if it must give that many yeses, or still lacks as many as the quorum lacks.
    if jsonb_path_exists(p_proposal.demands, '$.* ? (@ >= $quorum)', jsonb_build_object('quorum', p_proposal.quorum))
    then
        return false;
    end if;
    v_lacking := agents.lacking(p_proposal);
    if jsonb_path_exists(v_lacking, '$.* ? (@ >= $places)', jsonb_build_object('places', v_places)) then
        return false;
    end if;
    return v_places > agents.people_needed(p_proposal, v_lacking);
end
$$;

-- Whether it lacks the yes of an owner or a co-owner, and its groups may not bring one. Then any of those helps.
create or replace function agents.needs_any_owner(p_proposal agents.proposal)
returns boolean language plpgsql stable set jit = off as $$
begin
    if not p_proposal.lacks_owner then
        return false;
    end if;
    return p_proposal.backers <> '{}' or exists (select from agents.eligible_approvers(p_proposal));
end
$$;

create or replace function agents.has_enough_votes(p_proposal agents.proposal)
returns boolean language sql stable as $$
    select cardinality(p_proposal.backers) >= p_proposal.quorum and not p_proposal.lacks_owner
        and agents.lacking(p_proposal) is null
$$;

-- What the proposal that is closest to a yes still needs, as {votes_needed, awaited, needs_owner}.
create or replace function agents.still_needed(p_proposals agents.proposal[])
returns jsonb language plpgsql stable set jit = off as $$
declare
    v_proposal agents.proposal;
    v_lacking jsonb;
    v_needed integer;
    v_best record;
    v_best_rank integer[];
begin
    foreach v_proposal in array p_proposals loop
        v_lacking := agents.lacking(v_proposal);
        v_needed := agents.people_needed(v_proposal, v_lacking);
        if agents.needs_any_owner(v_proposal) then
            v_needed := v_needed + (not exists (
                select from jsonb_object_keys(v_lacking) as key, agents.eligible_members(v_proposal, key) s
                where agents.manages(agents.role_of(v_proposal.ai_lenser_id, s.lenser_id))))::integer;
        end if;
        v_needed := greatest(v_needed, v_proposal.quorum - cardinality(v_proposal.backers));
        if (array[v_needed, -cardinality(v_proposal.backers)] >= v_best_rank) is not true then
            v_best_rank := array[v_needed, -cardinality(v_proposal.backers)];
            select v_proposal as proposal, v_lacking as lacking into v_best;
        end if;
    end loop;
    v_proposal := v_best.proposal;
    return jsonb_build_object(
        'votes_needed', greatest(v_best_rank[1], 1), 'needs_owner', agents.needs_any_owner(v_proposal),
        'awaited', array(
            select jsonb_build_object(
                'group_id', key, 'group', g.name, 'votes_needed', value,
                'handles', array(
                    select (select handle from agents.lensers where id = awaited.id) collate "C"
                    from unnest(open.ids) as awaited (id) order by 1),
                'deputies', array(
                    select distinct (select handle from agents.lensers where id = d.deputy_id) collate "C"
                    from agents.serving_deputies_v d
                    where d.ai_lenser_id = v_proposal.ai_lenser_id and d.lenser_id = any (open.ids)
                      and (d.deputy_id = any (v_proposal.barred)) is not true
                    order by 1),
                'expected', array(select handle collate "C" from agents.expected_in(v_proposal, key) order by 1))
            from jsonb_each(v_best.lacking),
                 lateral (select name from agents.groups where id = key::uuid limit 1) as g,
                 lateral (select array_agg(lenser_id) as ids from agents.eligible_members(v_proposal, key)
                          where lenser_id <> all (v_proposal.backers)) as open
            order by g.name collate "C"));
end
$$;
