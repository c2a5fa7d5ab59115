// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/common/backlog.h"

#include "blocks/common/scheduler.h"

#include <map>
#include <mutex>
#include <set>

namespace gr::mzf
{
namespace
{

std::mutex backlogs_mutex;
std::map<long, std::weak_ptr<Backlog>> backlogs; // by the id of the block

std::shared_ptr<Backlog> backlog_of(const gr::basic_block& block)
{
    const std::lock_guard lock(backlogs_mutex);
    const auto found = backlogs.find(block.unique_id());
    return found == backlogs.end() ? nullptr : found->second.lock();
}

} // namespace

std::shared_ptr<Backlog> Backlog::make(const gr::basic_block& block)
{
    const std::lock_guard lock(backlogs_mutex);
    for (auto each = backlogs.begin(); each != backlogs.end();) {
        each = each->second.expired() ? backlogs.erase(each) : std::next(each);
    }
    auto backlog = std::make_shared<Backlog>();
    backlogs[block.unique_id()] = backlog;
    return backlog;
}

void Listeners::find(gr::basic_block& source)
{
    listeners_.clear();
    std::set<long> seen{source.unique_id()};
    for (std::vector<gr::basic_block_sptr> senders{source.to_basic_block()}; !senders.empty();) {
        const gr::basic_block_sptr sender = senders.back();
        senders.pop_back();
        for (const auto& [block, port] : message_listeners(*sender)) {
            const auto backlog = backlog_of(*block);
            listeners_.push_back({block, port, backlog});
            if (backlog) {
                backlog->is_heeded = true;
            } else if (seen.insert(block->unique_id()).second) {
                senders.push_back(block);
            }
        }
    }
}

int Listeners::room(int most) const
{
    int room = most;
    for (const auto& [weak, port, backlog] : listeners_) {
        // One that has ended would hold the source back for good.
        if (const auto block = weak.lock(); block && is_running(*block)) {
            const auto waiting = static_cast<int>(std::min<std::size_t>(block->nmsgs(port), most));
            room = std::min(room, backlog && backlog->is_full ? 0 : most - waiting);
        }
    }
    return room;
}

} // namespace gr::mzf
