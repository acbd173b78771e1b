#ifndef COPPICE_TESTS_SUPPORT_TRANSCRIPT_H_
#define COPPICE_TESTS_SUPPORT_TRANSCRIPT_H_

#include <string>
#include <variant>
#include <vector>
#include "tests/support/change.h"
#include "tests/support/question.h"

namespace coppice::test {

// What a transaction has done and been told, so that a model can do it again.
class Transcript {
 public:
  // Both act on the transaction, and note that down.
  void Ask(DB& db, const Transaction& transaction, const std::string& keyspace,
           const Question& question) {
    steps_.emplace_back(
        Read{keyspace, question,
             keyspace.empty() ? question.Ask(transaction)
                              : question.Ask(transaction.In(
                                    Must(db.OpenKeyspace(keyspace, false))))});
  }
  void Add(DB& db, Transaction& transaction, const Change& change) {
    Must(AddInKeyspace(change, db, transaction));
    Note(change);
  }

  // These note a read, or a change, that was made some other way.
  void NoteRead(const std::string& keyspace, const Question& question,
                const Table& table) {
    steps_.emplace_back(Read{keyspace, question, question.Ask(table)});
  }
  void NoteAnswer(const std::string& keyspace, const Question& question,
                  std::string_view answer) {
    steps_.emplace_back(Read{keyspace, question, std::string(answer)});
  }
  void Note(const Change& change) {
    steps_.emplace_back(change);
    changes_.push_back(change);
  }

  const Changes& changes() const { return changes_; }

  // Takes the same steps in `tables`, and returns whether the answers are the
  // same.
  bool Replay(Tables& tables) const {
    for (const auto& step : steps_) {
      if (const auto* change = std::get_if<Change>(&step)) {
        change->ApplyTo(tables);
      } else if (const Read& read = std::get<Read>(step);
                 read.question.Ask(tables.at(read.keyspace)) != read.answer) {
        return false;
      }
    }
    return true;
  }

  bool HoldsIn(Tables tables) const { return Replay(tables); }

 private:
  struct Read {
    std::string keyspace;
    Question question;
    std::string answer;
  };

  std::vector<std::variant<Change, Read>> steps_;
  Changes changes_;
};

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_TRANSCRIPT_H_
